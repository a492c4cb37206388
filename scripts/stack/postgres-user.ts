// Postgres refuses to run as root. Under root it runs as `nobody`, who may be unable to enter the directories above
// the checkout or the data (a 0700 home). This file gets around that without loosening any permission.
import { cp } from "node:fs/promises";
import { dirname, join } from "node:path";
import { z } from "zod";
import { findOnPath, postgresHome } from "./binaries.ts";
import { ignoreMissing, StackError } from "./errors.ts";
import { type Command, run } from "./processes.ts";

const NOBODY = 65534;

export interface PostgresUser {
  /** A Postgres program, aimed at the cluster and run by a user that Postgres accepts. */
  command(program: "initdb" | "postgres", args: string[]): Command;
  /** Hands a file or directory to that user. */
  own(path: string): Promise<void>;
}

export async function postgresUser(cluster: string): Promise<PostgresUser> {
  if (Deno.uid() !== 0) {
    const home = postgresHome();
    return {
      command: (program, args) => ({ argv: [join(home, "bin", program), "-D", cluster, ...args], cwd: cluster }),
      own: () => Promise.resolve(),
    };
  }

  const setpriv = findOnPath("setpriv");
  if (!setpriv) {
    throw new StackError("Postgres cannot run as root. Run as an ordinary user, or install setpriv (util-linux).");
  }
  const asNobody = [setpriv, `--reuid=${NOBODY}`, `--regid=${NOBODY}`, "--clear-groups"];
  // setpriv still holds root's capabilities when it starts its program, so a second program has to do the probing.
  const probe = await run({ argv: [...asNobody, "test", "-x", join(postgresHome(), "bin", "postgres")], cwd: "/" });
  const home = probe.success ? postgresHome() : await publicCopy(postgresHome());
  return {
    // Root opens the cluster first, and the descriptor then leads there without passing through its parents. It cannot
    // be the working directory, which Postgres 15 enters again by its full path.
    command: (program, args) => ({
      argv: [
        ...["/bin/sh", "-c", 'exec "$@" 9<"$0"', cluster],
        ...[...asNobody, join(home, "bin", program), "-D", "/proc/self/fd/9", ...args],
      ],
      cwd: "/",
    }),
    own: (path) => Deno.chown(path, NOBODY, NOBODY),
  };
}

/** Postgres resolves the real path of its own programs, so those need a copy that everyone can reach. */
async function publicCopy(home: string): Promise<string> {
  const manifest = JSON.parse(await Deno.readTextFile(join(dirname(home), "package.json")));
  const copy = `/var/tmp/bulkhead-postgres-${z.object({ version: z.string() }).parse(manifest).version}`;
  if (!await Deno.lstat(copy).catch(ignoreMissing)) {
    const staging = await Deno.makeTempDir({ dir: dirname(copy), prefix: "bulkhead-postgres-" });
    await cp(home, staging, { recursive: true, verbatimSymlinks: true });
    await run({ argv: ["chmod", "-R", "a+rX,go-w", staging] });
    // The rename fails if another stack made the copy in the meantime.
    await Deno.rename(staging, copy).catch(() => Deno.remove(staging, { recursive: true }));
  }
  const { uid, isDirectory } = await Deno.lstat(copy);
  if (uid !== 0 || !isDirectory) throw new StackError(`${copy} is not a directory of root's. Remove it.`);
  return copy;
}
