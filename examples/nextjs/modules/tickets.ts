// The pages are in app/o/[org]/tickets/ and projects/. For optimistic locking, see `editTicket` in tickets/actions.ts.
import { Folder, Ticket } from "lucide-react";
import type { Module } from "@/lib/modules";

export default {
  sections: [
    { path: "tickets", label: "Tickets", icon: Ticket, needs: "tickets.read", before: "members" },
    { path: "projects", label: "Projects", icon: Folder, needs: "projects.read", before: "members" },
  ],
  auditActions: {
    "project.deleted": ["Project deleted", "deleted the project %"],
    "ticket.deleted": ["Ticket deleted", "deleted the ticket %"],
  },
} satisfies Module;
