import type { Schemas } from "bulkhead";
import { words } from "@/lib/format";
import { MODULES } from "@/lib/modules";

/** Each action's name in the filter, and what its actor did. `%` stands for the target. */
export const ACTIONS: Record<string, [label: string, sentence: string]> = {
  "organization.created": ["Organization created", "created the organization"],
  "organization.updated": ["Settings changed", "changed the organization's settings"],
  "member.added": ["Member added", "added %"],
  "member.role_changed": ["Member's role changed", "changed the role of %"],
  "member.removed": ["Member removed", "removed %"],
  "invitation.created": ["Invitation sent", "invited %"],
  "invitation.resent": ["Invitation renewed", "renewed the invitation of %"],
  "invitation.accepted": ["Invitation accepted", "accepted the invitation for %"],
  "invitation.declined": ["Invitation declined", "declined the invitation for %"],
  "invitation.revoked": ["Invitation revoked", "revoked the invitation of %"],
  "invitation.expired": ["Invitation replaced", "replaced the expired invitation of %"],
  "role.created": ["Role created", "created the role %"],
  "role.updated": ["Role edited", "edited the role %"],
  "role.deleted": ["Role deleted", "deleted the role %"],
  "api_key.created": ["API key created", "created the API key %"],
  "api_key.updated": ["API key changed", "changed the API key %"],
  "api_key.revoked": ["API key revoked", "revoked the API key %"],
  ...Object.fromEntries(MODULES.flatMap(({ auditActions = {} }) => Object.entries(auditActions))),
};

const OWN_MEMBERSHIP: Record<string, string> = { "member.added": "joined", "member.removed": "left" };

const FIELDS: Record<string, string> = { require_mfa: "Two-factor authentication required" };

/** What the actor did. An action that is not listed, such as `deal.created`, reads "created deal Initech". */
export function sentence({ action, actor_id, target_id, target_name, changes }: Schemas["AuditEntry"]): string {
  const own = actor_id === target_id && OWN_MEMBERSHIP[action];
  if (own) return own;
  const row = { ...changes.before, ...changes.after };
  const fallback = /^(member|invitation)\./.test(action) ? "a deleted user" : "";
  const target = String(target_name ?? row.email ?? row.name ?? row.title ?? fallback);
  const template = ACTIONS[action]?.[1] ?? `${action.split(".").reverse().join(" ").replaceAll("_", " ")} %`;
  return template.replace("%", () => target).trim();
}

function shown(field: string, value: unknown): string {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (value === null) return "none";
  if (field === "role" || field === "permissions") return words(String(value));
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** "Role: Member → Admin" for each change. Ids, times and what the sentence says already are left out. */
export function details({ action, changes: { before, after } }: Schemas["AuditEntry"]): string[] {
  const hidden = action.startsWith("invitation.") ? /^(status|expires_at)$/ : /(^|_)(id|at|by)$/;
  return Object.keys({ ...before, ...after }).filter((field) => !hidden.test(field)).flatMap((field) => {
    const [label, from, to] = [FIELDS[field] ?? words(field), before?.[field], after?.[field]];
    if (from === undefined || to === undefined) return field === "role" ? `${label}: ${shown(field, from ?? to)}` : [];
    if (Array.isArray(from) && Array.isArray(to)) {
      const added = to.filter((item) => !from.includes(item)).map((item) => `added ${shown(field, item)}`);
      const removed = from.filter((item) => !to.includes(item)).map((item) => `removed ${shown(field, item)}`);
      return `${label}: ${[...added, ...removed].join(", ")}`;
    }
    return from === to ? [] : `${label}: ${shown(field, from)} → ${shown(field, to)}`;
  });
}
