// A project as a new one starts: with the source of every module as one migration, and none of our history.
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { baselineOf } from "../../scripts/migration/compile.ts";
import { readSource } from "../../scripts/modules/source.ts";
import { CHECKOUT, MIGRATIONS_DIR } from "../../scripts/stack/project.ts";
import { projectWith } from "../support/project.ts";

/** As `projectWith`. */
export async function baselineWith(migrations) {
  const project = await projectWith({ "20260101000000": baselineOf(readSource(CHECKOUT)), ...migrations });
  for (const file of readdirSync(join(CHECKOUT, MIGRATIONS_DIR))) rmSync(join(project.root, MIGRATIONS_DIR, file));
  return project;
}
