// Projects in temporary directories, handled as a user with only Node would.
import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { isIndex, staleIndexes } from "../../scripts/modules/indexes.ts";
import { packagePaths } from "../../scripts/package/files.js";
import { DERIVED, render } from "../../scripts/package/render.ts";
import { listFiles, packageTree } from "../../scripts/package/tree.ts";
import { MIGRATIONS_DIR, PACKAGE_ROOT } from "../../scripts/stack/project.ts";

export const BIN = join(PACKAGE_ROOT, "bin/bulkhead.js");

export function directory(path = mkdtempSync(join(tmpdir(), "bulkhead-project-"))) {
  async function run(program, ...args) {
    const env = { NO_COLOR: "1", BULKHEAD_STACK: "", INIT_CWD: path };
    const { code, stdout, stderr } = await new Deno.Command(program, { args, cwd: path, env, stdin: "null" }).output();
    const [out, err] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
    return { code, out, err, all: out + err };
  }
  const read = (file) => readFileSync(join(path, file), "utf8");
  function write(files) {
    for (const [file, content] of Object.entries(files)) {
      mkdirSync(dirname(join(path, file)), { recursive: true });
      writeFileSync(join(path, file), content);
    }
  }
  return {
    path,
    run,
    read,
    write,
    has: (file) => existsSync(join(path, file)),
    files: (below) => listFiles(path, below),
    edit(file, from, to) {
      assert.notEqual(read(file).replace(from, to), read(file), `${file} has no ${from}`);
      write({ [file]: read(file).replace(from, to) });
    },
    bulkhead: (...args) => run("node", BIN, ...args),
    task: (...args) => run(Deno.execPath(), "task", ...args),
    status: async () => (await run("git", "status", "--porcelain")).out,
    async commit() {
      const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
      for (const args of [["init"], ["add", "--all"], ["commit", "-m", "test"]]) {
        succeeds(await run("git", ...identity, ...args));
      }
    },
    [Symbol.dispose]: () => rmSync(path, { recursive: true }),
  };
}

export function succeeds({ code, out, all }) {
  // Of a test run, only the errors: hundreds of passed tests would bury them.
  assert.equal(code, 0, all.replace(/^[^]*?\n ERRORS \n/, ""));
  return out;
}

export function fails({ code, all }, status, message) {
  assert.equal(code, status, all);
  assert.match(all, message);
  return all;
}

export async function newProject(...flags) {
  const project = directory();
  succeeds(await project.bulkhead("init", ".", ...flags));
  await project.commit();
  return project;
}

/** A copy of this package, to be edited into a later release. */
export function copyOfPackage() {
  const copy = directory();
  for (const file of [...packagePaths(), "bin/bulkhead.js"]) cpSync(join(PACKAGE_ROOT, file), join(copy.path, file));
  return copy;
}

/** Each migration's text, by its path. */
export const migrationsIn = (project) =>
  Object.fromEntries(project.files(MIGRATIONS_DIR).map((path) => [path, project.read(path)]));

/** Returns the migrations that the project has gained, and checks that those of `before` are as they were. */
export function migrationsSince(before, project) {
  const now = Object.entries(migrationsIn(project));
  const count = Object.keys(before).length;
  assert.deepEqual(Object.fromEntries(now.slice(0, count)), before);
  return now.slice(count).map(([path, text]) => ({ name: /\d+_(.*)\.sql$/.exec(path)[1], text }));
}

export const functionsIn = ({ text }) =>
  [...text.matchAll(/^create or replace function ([\w.]+)/gim)].map(([, f]) => f);

/** The paths that `upgrade` lists as conflicts. */
export const conflictsIn = (output) => [...output.split("Conflicts:")[1].matchAll(/^ {2}(\S+): /gm)].map(([, p]) => p);

/** What a project's own workflow runs, with nothing stale and no change that git sees. Returns the tests' output. */
export async function assertHealthy(project) {
  const before = await project.status();
  for (const task of [["check"], ["types", "--check"], ["openapi", "--check"]]) succeeds(await project.task(...task));
  const output = succeeds(await project.task("test"));
  assert.equal(await project.status(), before);
  return output;
}

/** How a function was changed before there was a source: a copy of its latest definition, for a new migration. */
export function override(project, name, from, to) {
  const definition = new RegExp(String.raw`^create (?:or replace )?(function ${name}\(.*?^end \$\$;)`, "gms");
  const [, latest] = [...Object.values(migrationsIn(project)).join("\n").matchAll(definition)].at(-1);
  assert.ok(latest.includes(from));
  return `create or replace ${latest.replace(from, to)}\n`;
}

/** It has the files that `init` writes for its choices and no others, and the same code in them. */
export function assertFilesLikeNew(project) {
  const rendered = render(packageTree(), JSON.parse(project.read("bulkhead/project.json")));
  const isCompared = (path) => !/^(bulkhead|\.github|supabase\/migrations)\/|next-env/.test(path);
  const paths = Object.keys(rendered).filter(isCompared).sort();
  assert.deepEqual(project.files().filter(isCompared), paths);
  // The frontend is formatted anew, as its imports have other paths than in the package.
  const code = paths.filter((path) => /^(?!frontend).*\.(ts|sql)$/.test(path) && !DERIVED.includes(path));
  assert.deepEqual(code.filter((path) => !isIndex(path) && project.read(path) !== rendered[path]), []);
  assert.deepEqual(staleIndexes(project.path), []);
}
