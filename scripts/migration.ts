// `deno task migration NAME` writes what has changed in supabase/modules as one migration. `--check` only says so.
import { parseArgs } from "node:util";
import { compile } from "./migration/compile.ts";
import { migrationScripts, nextMigrationPath, readMigrationTree } from "./migration/project-migrations.ts";
import { describeOverride, SETTLING } from "./migration/report.ts";
import { CORE, moduleNameOf, MODULES_DIR, modulesIn } from "./modules/module.ts";
import { strayParts } from "./modules/selection.ts";
import { readSource } from "./modules/source.ts";
import { readManifest } from "./package/manifest.ts";
import { section } from "./package/report.ts";
import { packageTree, writeFile } from "./package/tree.ts";
import { runCommand } from "./stack/command.ts";
import { messageOf, StackError } from "./stack/errors.ts";
import { readMigrations } from "./stack/migrations.ts";
import { CHECKOUT } from "./stack/project.ts";

const USAGE = `Usage: deno task migration NAME [--overwrite]   Write what has changed in ${MODULES_DIR} as a migration
       deno task migration --check              Exit with 1 if the source and the migrations differ`;

function parseArguments(): { name?: string; check?: boolean; overwrite?: boolean; help?: boolean } {
  try {
    const { values, positionals: [name, ...extra] } = parseArgs({
      args: Deno.args,
      options: { check: { type: "boolean" }, overwrite: { type: "boolean" }, help: { type: "boolean", short: "h" } },
      allowPositionals: true,
    });
    if (values.help) return values;
    if (values.check && (name || values.overwrite)) throw new Error("--check stands alone");
    if (!values.check && (extra.length > 0 || !/^\w[\w-]{0,99}$/.test(name ?? ""))) {
      throw new Error("give the migration one name, of up to 100 letters, digits, underscores and hyphens");
    }
    return { ...values, name };
  } catch (error) {
    throw new StackError(`${messageOf(error).split(". ")[0]}.\n${USAGE}`);
  }
}

await runCommand(async (signal) => {
  const { name, overwrite, help } = parseArguments();
  if (help) {
    console.log(USAGE);
    return 0;
  }
  const source = readSource(CHECKOUT);
  if (!Object.keys(source).some((path) => moduleNameOf(path) === CORE)) {
    throw new StackError(`${MODULES_DIR}/${CORE} is missing. Restore it from git.`);
  }
  // Refuses the names that the Supabase CLI would.
  await readMigrations(CHECKOUT);
  const existing = readMigrationTree(CHECKOUT);
  const scripts = migrationScripts(existing, readManifest(CHECKOUT));
  const { migration, files, problems, overrides, warnings } = await compile(source, scripts, { overwrite, signal });

  for (const name of strayParts(source, modulesIn(packageTree()))) {
    warnings.push(`${MODULES_DIR}/${name} is left out, as there is no such module`);
  }
  for (const warning of warnings) console.error(`warning: ${warning}`);
  if (problems.length > 0) {
    throw new StackError(
      `the migrations cannot be brought to the source, and nothing was written.\n${problems.join("\n")}`,
    );
  }
  if (migration && name) {
    const path = nextMigrationPath(existing, name);
    writeFile(CHECKOUT, path, migration);
    console.log(section(`Wrote ${path}, from:`, files).join());
  } else if (migration) {
    console.error(section('These have changes that no migration has. Run "deno task migration NAME":', files).join());
  } else if (overrides.length === 0) {
    console.log("The migrations match the source.");
  }
  const unsettled = overrides.map((override) => `${override.file}: ${describeOverride(override)}`);
  for (const list of section("The source does not say what the database has:", unsettled)) {
    console.error(`${list}\n${SETTLING}`);
  }
  return overrides.length > 0 || migration && !name ? 1 : 0;
});
