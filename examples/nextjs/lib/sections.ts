import { KeyRound, type LucideIcon, ScrollText, Settings, ShieldCheck, Users } from "lucide-react";
import { MODULES } from "@/lib/modules";

export interface Section {
  path: string;
  label: string;
  icon: LucideIcon;
  needs: string;
}

/**
 * The sidebar. Each path is a folder in `app/o/[org]/`, and shows for members who have the permission. An organization
 * opens on the first one that shows.
 */
export const SECTIONS: Section[] = [
  { path: "members", label: "Members", icon: Users, needs: "organization.read" },
  { path: "roles", label: "Roles", icon: ShieldCheck, needs: "roles.manage" },
  { path: "api-keys", label: "API keys", icon: KeyRound, needs: "api_keys.manage" },
  { path: "audit-log", label: "Audit log", icon: ScrollText, needs: "audit_log.read" },
  { path: "settings", label: "Settings", icon: Settings, needs: "organization.read" },
];

for (const section of MODULES.flatMap(({ sections = [] }) => sections)) {
  const next = SECTIONS.findIndex(({ path }) => path === section.before);
  SECTIONS.splice(next < 0 ? SECTIONS.length : next, 0, section);
}
