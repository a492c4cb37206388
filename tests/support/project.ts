// A copy of this project's migrations with an adopter's own around them.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "../../scripts/stack/project.ts";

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
