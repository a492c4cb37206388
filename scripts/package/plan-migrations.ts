// A migration is only ever added. One that the project has may have been applied, so it is never merged.
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { MIGRATIONS_DIR } from "../stack/project.ts";
import type { Manifest } from "./manifest.ts";
import { migrationsOf, placeAfter } from "./migration-names.ts";
import type { Plan } from "./plan.ts";
import { definitionsIn } from "./sql-objects.ts";
import type { Tree } from "./tree.ts";

type Migrations = Manifest["migrations"];

/** By name, the file that last defines each object whose definition there is not one that Bulkhead ever had. */
function usersDefinitions(root: string, available: Tree): Map<string, string> {
  const ours = Object.values(available).flatMap(definitionsIn);
  const found = new Map<string, string>();
  for (const file of migrationsOf(root)) {
    for (const { name, definition } of definitionsIn(readFileSync(join(root, MIGRATIONS_DIR, file), "utf8"))) {
      if (ours.some((known) => known.name === name && known.definition === definition)) found.delete(name);
      else found.set(name, file);
    }
  }
  return found;
}

/** Adds those of `available` that are not `installed`, and returns all that the project then has. */
export function planMigrations(
  root: string,
  plan: Pick<Plan, "changes" | "conflicts">,
  installed: Migrations,
  available: Tree,
): Migrations {
  const added = Object.keys(available).map((path) => basename(path)).filter((name) => !(name in installed)).sort();
  const placed = placeAfter(migrationsOf(root), added);
  const customized = usersDefinitions(root, available);
  for (const [name, file] of Object.entries(placed)) {
    const script = available[`${MIGRATIONS_DIR}/${name}`] ?? "";
    plan.changes[`${MIGRATIONS_DIR}/${file}`] = script;
    const replaced = definitionsIn(script).filter(({ name }) => customized.has(name))
      .map(({ name }) => `${name} (${customized.get(name)})`);
    // At the first install these are collisions of names, which `init` reports.
    if (replaced.length > 0 && Object.keys(installed).length > 0) {
      plan.conflicts[`${MIGRATIONS_DIR}/${file}`] = `replaces your version of ${
        replaced.join(", ")
      }. Make your change again in a later migration`;
    }
  }
  return { ...installed, ...placed };
}
