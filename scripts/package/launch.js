// @ts-check
// The commands are TypeScript for Deno, which runs none from inside node_modules. So they run from a copy in the user's
// cache.
import { spawn, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { constants, homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import process from "node:process";
import { DENO, packagePaths, readPackageFile } from "./files.js";

const ENV = { ...process.env, DENO_NO_UPDATE_CHECK: "1" };

/**
 * @param {string[]} args
 * @returns {Promise<number>} The command's exit status.
 */
export async function launch(args) {
  const copy = cachedCopy();
  const run = [
    "run",
    "--allow-all",
    "--quiet",
    "--config",
    join(copy, "deno.json"),
    join(copy, "scripts", "bulkhead.ts"),
  ];
  // Not through npx, which would write a database URL to its log.
  const child = spawn(installDeno(copy), [...run, ...args], { stdio: "inherit", env: ENV });
  for (const signal of ["SIGHUP", "SIGINT", "SIGTERM"]) process.on(signal, (name) => child.kill(name));
  await once(child, "exit");
  return child.signalCode ? 128 + constants.signals[child.signalCode] : child.exitCode ?? 2;
}

/** Named for its content, as two installs from git can differ under one version. */
function cachedCopy() {
  const files = new Map(packagePaths().map((path) => [path, readPackageFile(path)]));
  const hash = createHash("sha256");
  for (const [path, content] of files) hash.update(path).update(content);
  const copy = resolve(
    process.env.XDG_CACHE_HOME || join(homedir(), ".cache"),
    "bulkhead",
    hash.digest("hex").slice(0, 16),
  );
  if (existsSync(copy)) return copy;

  mkdirSync(dirname(copy), { recursive: true });
  const draft = mkdtempSync(`${copy}-`);
  try {
    for (const [path, content] of files) {
      mkdirSync(dirname(join(draft, path)), { recursive: true });
      writeFileSync(join(draft, path), content);
    }
    renameSync(draft, copy);
  } catch (error) {
    rmSync(draft, { recursive: true });
    // Another run may have been faster.
    if (!existsSync(copy)) throw error;
  }
  return copy;
}

/**
 * Fetches Deno and the copy's dependencies once.
 * @param {string} copy
 * @returns {string} Deno's path.
 */
function installDeno(copy) {
  const note = join(copy, "deno-path");
  const known = existsSync(note) && readFileSync(note, "utf8");
  if (known && existsSync(known)) return known;

  console.error(`First run: fetching ${DENO} and Bulkhead's dependencies into ${copy}`);
  const deno = output(copy, "npx", [
    "--yes",
    `--package=${DENO}`,
    "--",
    "deno",
    "eval",
    "console.log(Deno.execPath())",
  ]);
  output(copy, deno, ["install", "--frozen", "--quiet"]);
  writeFileSync(note, deno);
  return deno;
}

/**
 * @param {string} cwd
 * @param {string} program
 * @param {string[]} args
 */
function output(cwd, program, args) {
  const { status, stdout, stderr, error } = spawnSync(program, args, { cwd, env: ENV, encoding: "utf8" });
  if (status !== 0) throw new Error(`could not install the tooling. ${program} failed: ${error?.message ?? stderr}`);
  return stdout.trim();
}
