import assert from "node:assert/strict";
import { CHECKS } from "../../../scripts/audit/finding.ts";
import { sql } from "../../support/mod.ts";
import { MUTATIONS } from "./mutations.ts";

const page = Deno.readTextFileSync(new URL("../../../docs/security.md", import.meta.url));

/** The names in backticks in one column of the table under a heading. */
function listed(heading, column) {
  const section = page.split(/^#+ /m).find((text) => text.startsWith(`${heading}\n`));
  const cells = section.split("\n").filter((line) => line.startsWith("|")).map((line) => line.split("|")[column]);
  return [...cells.join().matchAll(/`(.+?)`/g)].map(([, name]) => name).sort();
}

Deno.test("docs/security.md lists each definer function, under who may call it", async () => {
  const definers = await sql`
    select distinct regexp_replace(pronamespace::regnamespace || '.' || proname, '^private[.]', '') as name,
      case
        when prorettype = 'trigger'::regtype then 'Triggers'
        when has_function_privilege('anon', oid, 'execute') then 'Anyone may execute'
        when has_function_privilege('authenticated', oid, 'execute') then 'Signed-in users may execute'
        else 'Only the service role may execute'
      end as heading
    from pg_proc where prosecdef and pronamespace in ('public'::regnamespace, 'private'::regnamespace)`;
  const groups = Map.groupBy(definers, (definer) => definer.heading);
  assert.equal(groups.size, 4);
  for (const [heading, group] of groups) {
    assert.deepEqual({ [heading]: listed(heading, 1) }, { [heading]: group.map((definer) => definer.name).sort() });
  }
});

Deno.test("its checklist names each check of the audit, and it counts the mutations right", () => {
  assert.deepEqual(listed("The checklist", 2), CHECKS.toSorted());
  assert.match(page, new RegExp(String.raw`\b${MUTATIONS.length} ways to break`));
});
