// The migrations of releases 0.1 and 0.2, from before there was a source. Projects that have them keep them.

const NEWEST = "20261220002101_tickets_attachments.sql";
const TICKETS_IN_0_1 = ["projects.sql", "tickets.sql", "ticket_search.sql", "ticket_comments.sql"];

/** What 0.2's `remove tickets` added, by its name in the manifest. */
export const TICKETS_REMOVAL = "0_tickets_remove.sql";

/** Undefined for a migration that is not of those releases. They had billing and files in the core. */
export function historyModuleOf(name: string): "core" | "tickets" | undefined {
  const [, version = "", concept = ""] = /^(\d{14})_(.*)/.exec(name) ?? [];
  if (!version || name > NEWEST) return undefined;
  if (version.startsWith("20261201")) return TICKETS_IN_0_1.includes(concept) ? "tickets" : "core";
  return concept.startsWith("tickets_") ? "tickets" : concept.startsWith("core_") ? "core" : undefined;
}
