import { existsSync, readFileSync, realpathSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { z } from "zod";
import { EXCEPTIONS_FILE } from "../audit/exceptions.ts";
import { baselineOf } from "../migration/compile.ts";
import { CORE, modulesIn } from "../modules/module.ts";
import { isAmong, knownNames, requireNeeds } from "../modules/selection.ts";
import { StackError } from "../stack/errors.ts";
import { MIGRATIONS_DIR } from "../stack/project.ts";
import { beginMerge, endMerge, readJournal, regenerate, runDeno, toolingScript, writeChanges } from "./apply.ts";
import { taskName, tasksTakenIn } from "./deno-config.ts";
import { DENO } from "./files.js";
import { isFrom01 } from "./from-0.1.ts";
import { type Choices, MANIFEST_FILE } from "./manifest.ts";
import { blockedPath, objectsInProject, obstaclesIn, refuse } from "./obstacles.ts";
import { planMerge } from "./plan.ts";
import { RELEASE_FILE } from "./release.ts";
import { render } from "./render.ts";
import { explained, section } from "./report.ts";
import { listFiles, packageTree, type Tree, writeFile } from "./tree.ts";

const FLAGS = {
  "with": { type: "string", multiple: true },
  "without": { type: "string", multiple: true },
  "frontend": { type: "boolean", default: false },
  "invitations-only": { type: "boolean", default: false },
  "profiles-table": { type: "string" },
} as const;

const INVITATIONS_ONLY =
  `-- Admins bring people in by invitation alone. To let them add a user by id again, without consent:
-- insert into private.role_permissions values ('members.add', 'admin'), ('members.add', 'owner');
delete from private.role_permissions where permission = 'members.add';
`;

/** The timestamps are fixed, so that whatever the user writes next sorts after them. */
function firstMigrations(rendered: Tree, { invitationsOnly }: Choices): Tree {
  return {
    "20261220000000_bulkhead_baseline.sql": baselineOf(rendered),
    ...invitationsOnly && { "20261220005901_core_invitations_only.sql": INVITATIONS_ONLY },
  };
}

function chooseModules(withLists: string[] = [], withoutLists: string[] = []): string[] {
  const modules = modulesIn(packageTree());
  const [wanted, unwanted] = [knownNames(withLists, modules), knownNames(withoutLists, modules)];
  const both = wanted.find((name) => unwanted.includes(name));
  if (both) throw new StackError(`--with and --without both name ${both}.`);
  const names = modules.filter((module) => module.default || [CORE, ...wanted].includes(module.name))
    .map(({ name }) => name).filter((name) => !unwanted.includes(name));
  requireNeeds(names, modules);
  return names.sort();
}

function parseChoices(args: string[]): { root: string; choices: Choices } {
  const { values: flags, positionals: [target, ...extra] } = parseArgs({
    args,
    options: FLAGS,
    allowPositionals: true,
  });
  if (!target || extra.length > 0) throw new StackError("init takes one directory: bulkhead init my-backend");
  const modules = chooseModules(flags.with, flags.without);
  const root = existsSync(target) ? realpathSync(target) : resolve(target);
  const hasProfiles = objectsInProject(root).some(({ name }) => name === "public.profiles");
  const profilesTable = flags["profiles-table"] ?? (hasProfiles ? "member_profiles" : "profiles");
  if (!/^([a-z][a-z0-9_]{0,30}_)?profiles$/.test(profilesTable)) {
    throw new StackError(
      "--profiles-table takes a name in lower case that ends in _profiles, such as member_profiles.",
    );
  }
  const name = basename(root).toLowerCase().match(/[a-z0-9]+/g)?.join("-") ?? "backend";
  const { frontend, "invitations-only": invitationsOnly } = flags;
  return {
    root,
    choices: {
      name,
      modules,
      frontend,
      invitationsOnly,
      profilesTable,
      importsTooling: false,
      prefixedTasks: tasksTakenIn(root),
    },
  };
}

const AuditReport = z.object({ findings: z.array(z.object({ check: z.string(), object: z.string() })) });

/** Findings in what the project had are recorded, so that its tests start green and fail on any new one. */
async function recordExistingFindings(root: string, signal: AbortSignal): Promise<string[]> {
  console.error("Auditing what the project had");
  const { stdout } = await runDeno(root, [...toolingScript("audit"), "--json", "--no-advisors"], signal);
  const findings = AuditReport.safeParse(JSON.parse(new TextDecoder().decode(stdout) || "{}")).data?.findings ?? [];
  const distinct = new Map(findings.map((finding) => [`${finding.check}: ${finding.object}`, finding]));
  if (distinct.size === 0) return [];
  const reason = "Not reviewed: it was here before Bulkhead. Fix it and delete this entry, or say why it is meant.";
  const exceptions = z.array(z.unknown()).parse(JSON.parse(readFileSync(join(root, EXCEPTIONS_FILE), "utf8")));
  exceptions.push(...[...distinct.values()].map((finding) => ({ ...finding, reason })));
  writeFile(root, EXCEPTIONS_FILE, `${JSON.stringify(exceptions, null, 2)}\n`);
  return section(`The audit found these in what you had. They are NOT fixed; review them in ${EXCEPTIONS_FILE}:`, [
    ...distinct.keys(),
  ]);
}

function advice(choices: Choices): string[] {
  const { invitationsOnly, profilesTable, frontend, prefixedTasks } = choices;
  const task = (name: string): string => `npx ${DENO} task ${taskName(name, choices).padEnd(10)}`;
  return [
    ...section("Your tasks stay, so Bulkhead's are named:", prefixedTasks.map((name) => taskName(name, choices))),
    ...profilesTable === "profiles" ? [] : [
      `Your profiles table is untouched. Bulkhead's own, which holds email addresses, is public.${profilesTable}: ` +
      "read that name wherever the manual says profiles.",
    ],
    invitationsOnly
      ? "Members join by invitation only."
      : "Admins can add a user whose id they know, without that user's consent. To allow invitations only, pass\n" +
        "--invitations-only to init, or later add a migration with:\n" +
        "  delete from private.role_permissions where permission = 'members.add';",
    ...section("In that directory:", [
      `${task("dev")} starts the backend`,
      ...frontend ? [`${task("frontend")} starts it with the Next.js app`] : [],
      `${task("test")} runs the tests`,
    ]),
  ];
}

/** Writes a new project or merges into an existing one. If anything cannot be merged, it writes nothing. */
export async function init(args: string[], signal: AbortSignal): Promise<number> {
  const { root, choices } = parseChoices(args);
  if (existsSync(join(root, MANIFEST_FILE)) || isFrom01(root) || readJournal(root)) {
    throw new StackError(`nothing was written, because ${root} has Bulkhead already. Run "bulkhead upgrade" there.`);
  }
  const rendered = render(packageTree(), choices);
  refuse([...Object.keys(rendered), RELEASE_FILE].flatMap((path) => blockedPath(root, path) ?? []));
  const plan = await planMerge(root, { base: {}, migrations: {} }, choices, firstMigrations(rendered, choices));
  refuse([...explained(plan.conflicts), ...obstaclesIn(root, rendered)]);

  const hadCode = [MIGRATIONS_DIR, "supabase/functions"].some((directory) => listFiles(root, directory).length > 0);
  writeChanges(root, beginMerge(root, plan));
  const hasAll = modulesIn(packageTree()).every((module) => isAmong(module, choices.modules));
  // Otherwise the package's own generated files fit.
  const failure = hadCode || !hasAll || choices.profilesTable !== "profiles"
    ? await regenerate(root, signal)
    : undefined;
  const findings = hadCode && !failure ? await recordExistingFindings(root, signal) : [];
  endMerge(root);

  console.log([
    `Wrote ${Object.keys(plan.changes).length + 1} files to ${root}.`,
    ...section("Notes:", explained(plan.notes)),
    ...findings,
    ...failure
      ? [
        `${failure}\nThe local stack has no Vault, pg_cron or pg_net, and cannot apply a migration that needs them.`,
      ]
      : [],
    ...hadCode ? ['Before you push, run "deno task -q bulkhead doctor --db-url …" against your database.'] : [],
    ...advice(choices),
  ].join("\n\n"));
  return 0;
}
