// The project under test: its modules, and a copy of its migrations with an adopter's own around them.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { CHECKOUT, PACKAGE_ROOT } from "../../scripts/stack/project.ts";

/** A timestamp that sorts before all of our migrations, and one between those of release 0.1 and the later ones. */
export const BEFORE_INSTALL = "20200101000000";
export const BEFORE_UPGRADE = "20261210000000";

/** `migrations` maps a timestamp to its SQL. */
export async function projectWith(migrations) {
  const root = await Deno.makeTempDir({ prefix: "bulkhead-project-" });
  for (const part of ["supabase", "functions-shared"]) {
    cpSync(join(CHECKOUT, part), join(root, part), { recursive: true });
  }
  for (const [timestamp, script] of Object.entries(migrations)) {
    await Deno.writeTextFile(join(root, `supabase/migrations/${timestamp}_own.sql`), script);
  }
  return { root, dataDir: join(root, "data"), [Symbol.asyncDispose]: () => Deno.remove(root, { recursive: true }) };
}

/** Imports a module of the project under test. A relative import would reach the tooling's copy of it. */
export function importFromProject(path, { fresh = false } = {}) {
  return import(pathToFileURL(join(CHECKOUT, path)).href + (fresh ? `?${crypto.randomUUID()}` : ""));
}

/** A page of the manual, which comes with the tooling and is not copied into a project. */
export function manualPage(name) {
  return Deno.readTextFile(join(PACKAGE_ROOT, "docs", name));
}
