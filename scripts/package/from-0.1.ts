// A project of release 0.1 has no record of its release, and holds a copy of the tooling, its tests and the manual.
import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { z } from "zod";
import { MIGRATIONS_DIR } from "../stack/project.ts";
import { readPackageFile } from "./files.js";
import { historyModuleOf } from "./history.ts";
import { type Choices, modulesBeforeSource } from "./manifest.ts";
import { migrationsOf, withoutVersion } from "./migration-names.ts";
import { objectsInProject } from "./obstacles.ts";
import { type Plan, planMerge, readProjectFile } from "./plan.ts";
import { Texts, unpack } from "./release.ts";
import { reExport } from "./render.ts";
import { listFiles, packageTree } from "./tree.ts";

/** What 0.1's `init` wrote for a project named PROJECT_NAME. tests/release makes and checks it. */
export const SNAPSHOT_FILE = "scripts/package/release-0.1.json.gz";

const Snapshot = z.object({
  /** The files that a project still has. */
  base: Texts,
  /** The hashes of those that it no longer needs. */
  retired: Texts,
  migrations: z.array(z.string()),
});

/** Without what a formatter changes, so that a copy in another style still counts as untouched. */
export function hashOf(text: string): string {
  return createHash("sha256").update(text.replace(/[\s,;'"|(){}]/g, "")).digest("hex");
}

export function isFrom01(root: string): boolean {
  return existsSync(join(root, "functions-shared/user-function.ts")) &&
    migrationsOf(root).some((name) => withoutVersion(name) === "tenant_tables.sql");
}

function choicesOf(root: string): Choices {
  return {
    name: /^project_id = "([\w-]+)"/m.exec(readProjectFile(root, "supabase/config.toml") ?? "")?.[1] ?? basename(root),
    // Its owner may have removed them by hand.
    modules: modulesBeforeSource(objectsInProject(root).some(({ name }) => name === "public.tickets")),
    frontend: false,
    invitationsOnly: false,
    profilesTable: "profiles",
    importsTooling: true,
    prefixedTasks: [],
  };
}

function importsOf(root: string, plan: Plan, path: string): string[] {
  if (!/\.[cm]?[jt]sx?$/.test(path) || !existsSync(join(root, path))) return [];
  const text = path in plan.changes ? plan.changes[path] ?? "" : readFileSync(join(root, path), "utf8");
  const specifiers = text.matchAll(/\b(?:from|import)\s*\(?["'](\.\.?\/[^"']+)["']/g);
  return [...specifiers].map(([, specifier = ""]) => join(dirname(path), specifier));
}

/** Removes the copies that the user has not edited. What their own files import stays, or points to the package. */
function retire(root: string, plan: Plan, retired: Record<string, string>): void {
  const present = Object.keys(retired).filter((path) => existsSync(join(root, path)));
  const untouched = new Set(present.filter((path) => hashOf(readFileSync(join(root, path), "utf8")) === retired[path]));
  for (const path of present) {
    const replacement = plan.release.base[path];
    if (untouched.has(path)) {
      plan.changes[path] = replacement ?? null;
      delete plan.conflicts[path];
    } else if (path.startsWith("scripts/")) {
      delete plan.changes[path];
      plan.conflicts[path] = "the tasks now run the package's tooling, without your edit. See docs/upgrading.md";
    } else {
      plan.notes[path] = "is no longer part of a project. You edited it, so it stays";
    }
  }

  const kept = new Set(listFiles(root).filter((path) => !untouched.has(path)));
  for (const importer of kept) {
    for (const path of importsOf(root, plan, importer).filter((path) => plan.changes[path] === null)) {
      if (path.startsWith("scripts/") && path in plan.release.tooling) {
        plan.changes[path] = reExport(path);
      } else {
        delete plan.changes[path];
        kept.add(path);
      }
    }
  }
}

export async function planFrom01(root: string): Promise<Plan> {
  const snapshot = Snapshot.parse(unpack(readPackageFile(SNAPSHOT_FILE)));
  const choices = choicesOf(root);
  const files = migrationsOf(root);
  // The source continues from release 0.2, so the project first gets what that added.
  const missing = Object.entries(packageTree()).filter(([path]) => dirname(path) === MIGRATIONS_DIR)
    .map(([path, text]) => [basename(path), text] as const)
    .filter(([name]) => !snapshot.migrations.includes(name) && choices.modules.includes(historyModuleOf(name) ?? ""));
  const plan = await planMerge(
    root,
    {
      base: Object.fromEntries(
        Object.entries(snapshot.base).map(([path, text]) => [path, text.replaceAll("PROJECT_NAME", choices.name)]),
      ),
      // Whoever added 0.1 to an existing project gave its migrations other timestamps.
      migrations: Object.fromEntries(snapshot.migrations.map((name) => [
        name,
        files.includes(name) ? name : files.findLast((file) => withoutVersion(file) === withoutVersion(name)) ?? name,
      ])),
    },
    choices,
    Object.fromEntries(missing),
  );
  retire(root, plan, snapshot.retired);
  return plan;
}
