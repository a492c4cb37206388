// The part of tests/release/upgrade.ts that depends on the version of Postgres. `.ci/run` names this file.
import { adopterMigration, fill } from "../release/fill.ts";
import { checkOut, RELEASES } from "../release/releases.ts";
import { assertHistoryGivesBaseline, upgradeAndCompare } from "../release/same-database.ts";
import { projectWith } from "../support/project.ts";

Deno.test("this repository's migrations give the catalog and the rows of a fresh install", assertHistoryGivesBaseline);

for (const version of Object.keys(RELEASES)) {
  Deno.test(`a database that ${version} filled`, async (t) => {
    await using project = await projectWith(adopterMigration(version));
    await using release = await checkOut(version);
    await fill(version, release.path, project.dataDir);
    await upgradeAndCompare(t, version, project);
  });
}
