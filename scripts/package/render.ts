// A project's files as this package would write them, for the project's choices.
import { dirname, join, relative } from "node:path";
import { causes } from "../audit/causes.ts";
import { type Exception, EXCEPTIONS_FILE } from "../audit/exceptions.ts";
import { TOOLING_DIR } from "../stack/project.ts";
import { renderDenoConfig, taskName } from "./deno-config.ts";
import { DENO } from "./files.js";
import type { Choices } from "./manifest.ts";
import { omitModules } from "./omit-modules.ts";
import { filterTree, type Tree } from "./tree.ts";

/** Made from the project's own migrations and routes, so never merged. */
export const DERIVED = [
  "functions-shared/database.types.ts",
  "docs/openapi.json",
  "client/index.js",
  "client/index.d.ts",
  "client/schema.d.ts",
];

/** Where a package's file goes in a project. Templates have other names, because npm drops some dotfiles. */
const PLACES: [from: RegExp, to: string][] = [
  [/^(client\/|functions-shared\/|supabase\/(?!migrations\/)|docs\/openapi\.json$|\.env\.example$)/, "$1"],
  [/^tests\/starter\//, "tests/"],
  [/^examples\/nextjs\//, "frontend/"],
  // The notice has to travel with the code, but the project's own licence is for its owner to choose.
  [/^LICENSE$/, "LICENSE.bulkhead"],
  [/^scripts\/package\/template\/(README\.md)$/, "$1"],
  [/^scripts\/package\/template\/(gitignore)$/, ".$1"],
  [/^scripts\/package\/template\/(ci\.yml)$/, ".github/workflows/$1"],
  [/^scripts\/package\/template\/(unpack\.js)$/, "bulkhead/$1"],
  [/^scripts\/package\/template\/frontend-(\w+)$/, "frontend/.$1"],
];

/** The modules of the tooling that the manual of release 0.1 had projects import. */
const DOCUMENTED_MODULES = ["scripts/stack/database.ts", "scripts/stack/stack.ts"];

/** A module at a path where the project had the tooling's own. */
export function reExport(path: string): string {
  const target = relative(dirname(path), join(TOOLING_DIR, path));
  return `// The tooling runs from the package. Any task unpacks it.\nexport * from "${target}";\n`;
}

export const withProfilesTable = (text: string, name: string): string => text.replace(/\bprofiles\b/g, name);

function adapt(path: string, original: string, choices: Choices): string {
  let text = original;
  if (path === "supabase/config.toml") text = text.replace(/^project_id = .*/m, `project_id = "${choices.name}"`);
  if (path.endsWith("/module.json")) {
    text = text.replaceAll('"examples/nextjs/', '"frontend/').replaceAll('"tests/starter/', '"tests/')
      .replaceAll('"docs/', `"${TOOLING_DIR}/docs/`);
  }
  if (path.startsWith("frontend/")) {
    text = text.replace(/\.\.\/(?=\.\.\/(client|functions-shared)\b)/g, "").replaceAll("task example", "task frontend")
      .replaceAll("examples/nextjs", "frontend").replaceAll("../../docs/", `../${TOOLING_DIR}/docs/`)
      .replace(/,\n +"test": "node --test .*"/, "");
  }
  if (/\.(md|yml)$/.test(path)) text = text.replace(/(?<=\btask )[\w-]+/g, (task) => taskName(task, choices));
  if (/\.(sql|tsx?)$/.test(path)) text = withProfilesTable(text, choices.profilesTable);
  return text.replaceAll("PROJECT_NAME", choices.name).replaceAll("DENO_PACKAGE", DENO);
}

/** The audit finds this known limit unless a plan's seats are too few for its attempt. */
function withAddingByIdExcepted(exceptions: string, { modules, invitationsOnly, profilesTable }: Choices): string {
  if (invitationsOnly || modules.includes("billing")) return exceptions;
  const exception: Exception = {
    check: "leak-read",
    object: `public.${profilesTable}`,
    cause: causes.enrolment,
    reason: "An admin can add a user whose id they know, and then sees their name and address. To allow invitations " +
      "only, delete the rows of members.add from private.role_permissions, and then this entry.",
  };
  return `${JSON.stringify([...JSON.parse(exceptions), exception], null, 2)}\n`;
}

/** Without migrations. Derived files have the package's content. */
export function render(tooling: Tree, choices: Choices): Tree {
  const files: Tree = { "deno.json": renderDenoConfig(tooling, choices) };
  for (const [source, text] of Object.entries(tooling)) {
    const [from, to] = PLACES.find(([from]) => from.test(source)) ?? [];
    if (from && to) files[source.replace(from, to)] = adapt(source.replace(from, to), text, choices);
  }
  files[EXCEPTIONS_FILE] = withAddingByIdExcepted(files[EXCEPTIONS_FILE] ?? "[]", choices);
  for (const path of choices.importsTooling ? DOCUMENTED_MODULES : []) files[path] = reExport(path);
  return filterTree(omitModules(files, choices.modules), (path) => choices.frontend || !path.startsWith("frontend/"));
}
