// Making and migrating a database is most of a start. A test run does that once, and its throwaway stacks copy the result.
import { join } from "node:path";
import { type DataDir, readState } from "./data-dir.ts";
import { StackError } from "./errors.ts";
import { readMigrations } from "./migrations.ts";
import { run } from "./processes.ts";

/** The environment variable that names a stopped data directory, which has had its migrations and nothing else. */
export const TEMPLATE_VARIABLE = "BULKHEAD_TEMPLATE";

/** Fills a new data directory from the template, if there is one whose migrations are the first of the project's. */
export async function copyTemplate(dataDir: DataDir, root: string): Promise<void> {
  const path = Deno.env.get(TEMPLATE_VARIABLE);
  const template = path && await readState(join(path, "stack.json"));
  if (!template) return;
  const applied = Object.keys(template.migrations).length;
  const first = (await readMigrations(root)).slice(0, applied);
  if (first.length < applied || first.some(({ file, hash }) => template.migrations[file] !== hash)) return;

  // Unlike Node's copy, this keeps the owner, which is not root's own when root runs the stack.
  const { success, stderr } = await run({ argv: ["cp", "-pR", join(path, "postgres"), dataDir.path] });
  if (!success) throw new StackError(`Could not copy the template database: ${stderr.trim()}`);
  const secrets = { ...dataDir.state.secrets, dbPassword: template.secrets.dbPassword };
  await dataDir.update({ secrets, stage: "provisioned", migrations: template.migrations });
}
