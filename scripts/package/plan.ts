// Works out, without writing anything, what brings a project from one release or set of choices to another.
// `init` merges from nothing, `upgrade` from the project's release, and `add` and `remove` from its earlier choices.
import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { indexesFor, isIndex } from "../modules/indexes.ts";
import { messageOf, StackError } from "../stack/errors.ts";
import { configFileOf, MIGRATIONS_DIR } from "../stack/project.ts";
import { readUserText } from "../stack/text-file.ts";
import {
  denoConfigName,
  forLockedProject,
  parseDenoConfig,
  readDenoConfig,
  taskName,
  tasksTakenIn,
} from "./deno-config.ts";
import { packageVersion } from "./files.js";
import { formatTree } from "./format.ts";
import { type Choices, type Manifest, MANIFEST_FILE } from "./manifest.ts";
import { combineFile, type Merged, mergeFile } from "./merge-file.ts";
import { isObject } from "./merge-json.ts";
import { migrationsOf, placeAfter } from "./migration-names.ts";
import type { Release } from "./release.ts";
import { DERIVED, render } from "./render.ts";
import { functionsIn, withFunctions, withoutFunctions, withSharedFunctions } from "./supabase-config.ts";
import { filterTree, listFiles, packageTree, type Tree } from "./tree.ts";

export interface Plan {
  /** New texts by path. Null removes the file. */
  changes: Record<string, string | null>;
  /** By path, what the user has to resolve. */
  conflicts: Record<string, string>;
  notes: Record<string, string>;
  release: Release;
}

/** What the project was given before. */
export interface Installed {
  base: Tree;
  migrations: Manifest["migrations"];
}

const CONFIG = "supabase/config.toml";
/** A project that has one of these of its own keeps it, and goes without ours. */
const OPTIONAL = [CONFIG, "supabase/seed.sql", ".github/workflows/ci.yml"];

/** Files of releases 0.1 and 0.2, and where they are now. */
const MOVED = {
  "supabase/functions/cron/daily-invoices.ts": "supabase/functions/cron/jobs/daily-invoices.ts",
  "supabase/functions/cron/reconcile-billing.ts": "supabase/functions/cron/jobs/reconcile-billing.ts",
  "supabase/functions/cron/remove-files.ts": "supabase/functions/cron/jobs/remove-files.ts",
  "supabase/functions/cron/payment-failed-email.ts": "supabase/functions/cron/emails/payment_failed.ts",
  "supabase/functions/tickets/attachments.ts": "supabase/functions/tickets/more-routes/attachments.ts",
  "frontend/app/o/[org]/billing/notice.tsx": "frontend/app/o/[org]/notices/billing.tsx",
};

/** With the line ends of our files, whatever git or an editor has made of them. */
export function readProjectFile(root: string, path: string): string | undefined {
  return existsSync(join(root, path)) ? readUserText(join(root, path)).replaceAll("\r\n", "\n") : undefined;
}

/** Where the project keeps one of our files, if that is under another name. */
function placeOf(root: string, path: string): string {
  if (path === CONFIG) return relative(root, configFileOf(root));
  return path === "deno.json" ? denoConfigName(root) : path;
}

export function record(root: string, plan: Plan, path: string, { text, conflict, note }: Merged): void {
  if (conflict) plan.conflicts[path] = conflict;
  if (note) plan.notes[path] = note;
  if (text === readProjectFile(root, path)) return;
  const usesCrLf = existsSync(join(root, path)) && readFileSync(join(root, path)).includes("\r\n");
  plan.changes[path] = usesCrLf ? text.replaceAll("\n", "\r\n") : text;
}

async function planFile(root: string, plan: Plan, path: string, base: Tree): Promise<void> {
  const [before, incoming] = [base[path], plan.release.base[path]];
  if (isIndex(path) && incoming === undefined) plan.changes[path] = null;
  if (before === incoming || isIndex(path)) return;
  const place = path === CONFIG ? path : placeOf(root, path);
  const users = readProjectFile(root, place);

  if (incoming === undefined) {
    if (users === before) plan.changes[place] = null;
    else if (users !== undefined) plan.notes[place] = "is no longer Bulkhead's. You edited it, so it stays";
  } else if (users === before || users === incoming) {
    record(root, plan, place, { text: incoming });
  } else if (users === undefined) {
    plan.notes[place] = "has changed in this release. You deleted it, so it stays deleted";
  } else if (path === CONFIG && before !== undefined) {
    // Functions come and go at the end of the file, where the user's own are too. planConfig sees to them.
    const [from, to] = [withSharedFunctions(path, before, incoming), withSharedFunctions(path, incoming, before)];
    record(root, plan, place, await mergeFile(path, from, users, to));
  } else if (Object.keys(base).length > 0) {
    record(root, plan, place, await mergeFile(path, before, users, incoming));
  } else {
    record(root, plan, place, combineFile(path, users, incoming) ?? { text: users, conflict: "exists already" });
  }
}

/** The user's edits go along. */
async function planMove(root: string, plan: Plan, from: string, to: string, base: Tree): Promise<void> {
  const [before, users, incoming] = [base[from], readProjectFile(root, from), plan.release.base[to]];
  if (before === undefined || users === undefined || incoming === undefined || users === before) return;
  if (existsSync(join(root, to))) return;
  record(root, plan, to, await mergeFile(to, before, users, incoming));
  plan.changes[from] = null;
  plan.notes[from] = `is now ${to}, with your edits`;
}

/** Each index lists what its directory will hold, the user's files too. */
export function planIndexes(root: string, plan: Plan): void {
  // Not in a function that the user has deleted.
  const isInUse = (directory: string): boolean =>
    existsSync(join(root, directory)) ||
    Object.keys(plan.changes).some((path) => dirname(path) === directory && plan.changes[path] !== null);
  const indexes = Object.keys(plan.release.base).filter((path) => isIndex(path) && isInUse(dirname(dirname(path))));
  const present = indexes.flatMap((path) => listFiles(root, dirname(path)));
  const paths = [...present, ...Object.keys(plan.changes)].filter((path) => plan.changes[path] !== null);
  for (const [path, text] of Object.entries(indexesFor([...paths, ...indexes]))) {
    delete plan.changes[path];
    record(root, plan, path, { text });
  }
}

/** `verify_jwt` must be in the config that the CLI reads, which may be the project's own. */
function planConfig(root: string, plan: Plan, base: Tree, rendered: Tree): void {
  const path = placeOf(root, CONFIG);
  const text = plan.changes[path]?.replaceAll("\r\n", "\n") ?? readProjectFile(root, path);
  if (text === undefined || path in plan.conflicts) return;
  const hasCode = (name: string): boolean => {
    const entrypoint = `supabase/functions/${name}/index.ts`;
    return entrypoint in plan.changes ? plan.changes[entrypoint] !== null : existsSync(join(root, entrypoint));
  };
  const wanted = Object.entries(functionsIn(CONFIG, rendered[CONFIG] ?? "")).filter(([name]) => hasCode(name));
  const dropped = Object.keys(base).filter((file) =>
    /^supabase\/functions\/[^/]+\/index\.ts$/.test(file) && !(file in rendered)
  );
  const kept = withoutFunctions(path, text, dropped.map((file) => basename(dirname(file))));
  record(root, plan, path, { text: withFunctions(path, kept, Object.fromEntries(wanted)) });
}

/** Names the file in whatever goes wrong with it. */
async function withFile(path: string, work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    throw new StackError(`nothing was written, because ${path} cannot be read: ${messageOf(error)}`);
  }
}

/** `migrations` are given to the project as they are, by name, after those that it has. */
export async function planMerge(
  root: string,
  installed: Installed,
  wanted: Choices,
  migrations: Tree = {},
): Promise<Plan> {
  const choices = { ...wanted };
  const tooling = packageTree();
  let style = parseDenoConfig(tooling["deno.json"]).fmt;
  await withFile(denoConfigName(root), () => {
    choices.prefixedTasks = [...new Set([...wanted.prefixedTasks, ...tasksTakenIn(root, installed.base["deno.json"])])];
    const { fmt } = readDenoConfig(root);
    if (isObject(style) && isObject(fmt)) style = { ...style, ...fmt };
  });
  const rendered = render(tooling, choices);
  if (existsSync(join(root, "deno.lock"))) rendered["deno.json"] = forLockedProject(rendered["deno.json"] ?? "");
  const isTheirs = (path: string): boolean =>
    OPTIONAL.includes(path) && !(path in installed.base) && existsSync(join(root, placeOf(root, path)));
  const merged = filterTree(rendered, (path) => !DERIVED.includes(path) && !isTheirs(path));
  const [base, incoming] = await Promise.all([formatTree(installed.base, style), formatTree(merged, style)]);

  const plan: Plan = { changes: {}, conflicts: {}, notes: {}, release: { tooling, base: incoming } };
  for (const path of Object.keys({ ...base, ...incoming }).sort()) {
    await withFile(path, () => planFile(root, plan, path, base));
  }
  const renamed = choices.prefixedTasks.filter((task) => !wanted.prefixedTasks.includes(task));
  if (renamed.length > 0) {
    const names = renamed.map((task) => taskName(task, choices)).join(", ");
    plan.notes[denoConfigName(root)] = `your tasks stay, so Bulkhead's are named ${names}`;
  }
  for (const [from, to] of Object.entries(MOVED)) await withFile(from, () => planMove(root, plan, from, to, base));
  planIndexes(root, plan);
  await withFile(placeOf(root, CONFIG), () => planConfig(root, plan, base, rendered));
  for (const path of DERIVED.filter((path) => !existsSync(join(root, path)))) plan.changes[path] = rendered[path] ?? "";

  const placed = placeAfter(migrationsOf(root), Object.keys(migrations).sort());
  for (const [name, file] of Object.entries(placed)) plan.changes[`${MIGRATIONS_DIR}/${file}`] = migrations[name] ?? "";
  const manifest: Manifest = {
    ...choices,
    version: packageVersion(),
    migrations: { ...installed.migrations, ...placed },
  };
  const current = readProjectFile(root, MANIFEST_FILE);
  if (!isDeepStrictEqual(manifest, current && JSON.parse(current))) {
    plan.changes[MANIFEST_FILE] = `${JSON.stringify(manifest, null, 2)}\n`;
  }

  const { "deno.json": config } = await formatTree({ "deno.json": plan.changes[denoConfigName(root)] ?? "" }, style);
  if (config) plan.changes[denoConfigName(root)] = config;
  return plan;
}
