// The migrations of releases 0.1 and 0.2, from before there was a source. Projects that have them keep them.
import { kindOf, meaningOf, parseScript } from "../migration/parse.ts";
import { MIGRATIONS_DIR } from "../stack/project.ts";
import { readPackageFile } from "./files.js";
import type { Manifest } from "./manifest.ts";
import { withProfilesTable } from "./render.ts";

const NEWEST = "20261220002101_tickets_attachments.sql";
const TICKETS_IN_0_1 = ["projects.sql", "tickets.sql", "ticket_search.sql", "ticket_comments.sql"];

/** What 0.2's `remove tickets` added, by its name in the manifest. */
export const TICKETS_REMOVAL = "0_tickets_remove.sql";
export const LEFT_BY_TICKETS_REMOVAL = ["row of private.tenant_buckets where id = 'ticket-attachments'"];

/** Those that 0.2's `init --without tickets` cut lines from. */
const CUT_WITHOUT_TICKETS = /_(permissions|audit_log|tenancy)\.sql$/;

/** Undefined for a migration that is not of those releases. They had billing and files in the core. */
export function historyModuleOf(name: string): "core" | "tickets" | undefined {
  const [, version = "", concept = ""] = /^(\d{14})_(.*)/.exec(name) ?? [];
  if (!version || name > NEWEST) return undefined;
  if (version.startsWith("20261201")) return TICKETS_IN_0_1.includes(concept) ? "tickets" : "core";
  return concept.startsWith("tickets_") ? "tickets" : concept.startsWith("core_") ? "core" : undefined;
}

/** Whether the project's copy of the migration that the manifest lists as `name` does what the released one does. */
export function isAsReleased(name: string, text: string, { migrations, profilesTable }: Manifest): boolean {
  if (!historyModuleOf(name)) return name === TICKETS_REMOVAL;
  const hadTickets = Object.keys(migrations).some((each) => historyModuleOf(each) === "tickets");
  if (!hadTickets && CUT_WITHOUT_TICKETS.test(name)) return true;
  const released = withProfilesTable(String(readPackageFile(`${MIGRATIONS_DIR}/${name}`)), profilesTable);
  // 0.2 gave the schema an `if not exists`.
  const meaning = (script: string): string =>
    parseScript(name, script).filter((each) => kindOf(each) !== "CreateSchemaStmt").map(meaningOf).join();
  return text === released || meaning(text) === meaning(released);
}
