// Databases that are built from supabase/modules, and not from the migrations, so that they can have any set of modules.
import { modulesIn } from "../../scripts/modules/module.ts";
import { readSource, selectModules, sourceFiles } from "../../scripts/modules/source.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { CHECKOUT } from "../../scripts/stack/project.ts";

export const SOURCE = readSource(CHECKOUT);

/** For the core, each module and each part: the fewest modules with which it can be installed. */
export function smallestSets(tree = SOURCE) {
  const sets = new Map();
  for (const { name, members, needs } of modulesIn(tree)) {
    sets.set(name, [...new Set(["core", ...[...members, ...needs].flatMap((other) => sets.get(other) ?? other)])]);
  }
  return sets;
}

/** What installs `modules` in a database that has those in `present`. */
export function scriptFor(modules, { present = [], tree = SOURCE } = {}) {
  const installed = selectModules(tree, present);
  return sourceFiles(selectModules(tree, [...present, ...modules]))
    .filter(({ path }) => !(path in installed)).map(({ text }) => text).join("\n");
}

/** Runs the script as `postgres` and then `work` as the superuser, in a transaction that is rolled back. */
export function withScript(database, script, work) {
  return withConnection(database.adminDbUrl, async (sql) => {
    await sql.unsafe(`begin; set local role postgres; ${script}\n; reset role`);
    const result = await work(sql);
    await sql`rollback`;
    return result;
  });
}
