// Small apps of many designs, each audited with no flags. They share one database, and each is rolled back.
import { startDatabase } from "../../../scripts/stack/database.ts";
import { DEFINERS } from "./apps/definers.ts";
import { ESCALATION } from "./apps/escalation.ts";
import { FIXES } from "./apps/fixes.ts";
import { HAZARDS } from "./apps/hazards.ts";
import { REPORTS } from "./apps/reports.ts";
import { STATES } from "./apps/states.ts";
import { STORAGE } from "./apps/storage.ts";
import { TENANCY } from "./apps/tenancy.ts";
import { TOKENS } from "./apps/tokens.ts";
import { withChanges } from "./support.ts";

Deno.test("the audit on apps of many designs", async (t) => {
  await using database = await startDatabase({ migrate: false, legacyDefaultPrivileges: true });
  const topics = [TENANCY, TOKENS, STATES, ESCALATION, DEFINERS, STORAGE, HAZARDS, FIXES, REPORTS];
  for (const [name, setUp, story] of topics.flat()) {
    await t.step(name, () => withChanges(database.dbUrl, {}, setUp, story));
  }
});
