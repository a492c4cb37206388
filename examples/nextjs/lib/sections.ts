import { Folder, Ticket } from "lucide-react"; // tickets
import { CreditCard, ScrollText, Users } from "lucide-react";

/** The sidebar. Each path is a folder in `app/o/[org]/`, and shows for members who have the permission. */
export const SECTIONS = [
  { path: "tickets", label: "Tickets", icon: Ticket, needs: "tickets.read" }, // tickets
  { path: "projects", label: "Projects", icon: Folder, needs: "projects.read" }, // tickets
  { path: "members", label: "Members", icon: Users, needs: "organization.read" },
  { path: "audit-log", label: "Audit log", icon: ScrollText, needs: "audit_log.read" },
  { path: "billing", label: "Plan", icon: CreditCard, needs: "organization.read" },
] as const;

/** An organization opens on the first section, so put one there that every member may see. */
export function homePath(organizationId: string): string {
  return `/o/${organizationId}/${SECTIONS[0].path}`;
}
