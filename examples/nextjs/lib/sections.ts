import { Folder, Ticket } from "lucide-react"; // tickets
import { CreditCard, KeyRound, ScrollText, Settings, ShieldCheck, Users } from "lucide-react";

/**
 * The sidebar. Each path is a folder in `app/o/[org]/`, and shows for members who have the permission. An organization
 * opens on the first one that shows.
 */
export const SECTIONS = [
  { path: "tickets", label: "Tickets", icon: Ticket, needs: "tickets.read" }, // tickets
  { path: "projects", label: "Projects", icon: Folder, needs: "projects.read" }, // tickets
  { path: "members", label: "Members", icon: Users, needs: "organization.read" },
  { path: "roles", label: "Roles", icon: ShieldCheck, needs: "roles.manage" },
  { path: "api-keys", label: "API keys", icon: KeyRound, needs: "api_keys.manage" },
  { path: "audit-log", label: "Audit log", icon: ScrollText, needs: "audit_log.read" },
  { path: "billing", label: "Plan", icon: CreditCard, needs: "organization.read" },
  { path: "settings", label: "Settings", icon: Settings, needs: "organization.read" },
] as const;
