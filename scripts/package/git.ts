import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { StackError } from "../stack/errors.ts";

async function git(cwd: string, ...args: string[]): Promise<{ code: number; stdout: string; stderr: string }> {
  try {
    const { code, stdout, stderr } = await new Deno.Command("git", { args, cwd }).output();
    return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
  } catch (error) {
    throw error instanceof Deno.errors.NotFound ? new StackError("git is not installed.") : error;
  }
}

/** So that whatever follows can be reviewed with `git diff`, and undone. */
export async function requireCleanTree(root: string): Promise<void> {
  const { code, stdout, stderr } = await git(root, "status", "--porcelain", "--untracked-files=normal", "--", ".");
  if (code !== 0) throw new StackError(`put the project under git and commit it first. ${stderr.trim()}`);
  if (stdout) {
    throw new StackError(`the working tree has uncommitted changes. Commit or stash them first.\n${stdout.trimEnd()}`);
  }
}

export const CONFLICT_MARKER = /^<{7} yours\r?$/m;

/** With `union`, both sides of a conflict are kept and nothing is marked. */
export async function mergeText(base: string, users: string, incoming: string, union = false): Promise<string> {
  const directory = await Deno.makeTempDir({ prefix: "bulkhead-merge-" });
  try {
    const sides = { yours: users, base, bulkhead: incoming };
    for (const [name, text] of Object.entries(sides)) writeFileSync(join(directory, name), text);
    const { code, stdout, stderr } = await git(
      directory,
      "merge-file",
      "--stdout",
      ...union ? ["--union"] : [],
      ...Object.keys(sides),
    );
    // Up to 127 it is the number of conflicts.
    if (code > 127) throw new StackError(`git merge-file failed: ${stderr.trim()}`);
    return stdout;
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
}

/** Of these files, the ones that git has. */
export async function trackedFiles(root: string, paths: string[]): Promise<string[]> {
  const tracked = (await git(root, "ls-files", "-z")).stdout.split("\0");
  return paths.filter((path) => tracked.includes(path));
}
