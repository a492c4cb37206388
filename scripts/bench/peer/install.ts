// Installs Better Auth and pg-boss into a temporary folder, so that only their parts of the benchmark depend on them.
import { join } from "node:path";
import { StackError } from "../../stack/errors.ts";
import { run } from "../../stack/processes.ts";

export const PEER_VERSION = "1.7.30";
export const QUEUE_PEER_VERSION = "10.4.2";

const dependencies = { "better-auth": PEER_VERSION, "pg": "8.23.1", "pg-boss": QUEUE_PEER_VERSION };

/** Everything that those ask for by a range. */
const overrides = {
  "@better-auth/utils": "0.5.2",
  "@better-fetch/fetch": "1.3.3",
  "@noble/ciphers": "2.5.0",
  "@noble/hashes": "2.5.1",
  "@standard-schema/spec": "1.1.0",
  "cron-parser": "4.9.0",
  "defu": "6.1.7",
  "jose": "6.3.1",
  "kysely": "0.28.21",
  "luxon": "3.7.2",
  "nanostores": "1.5.5",
  "pg-cloudflare": "1.4.1",
  "pg-connection-string": "2.14.1",
  "pg-pool": "3.14.0",
  "pg-protocol": "1.16.1",
  "postgres-array": "2.0.0",
  "postgres-bytea": "1.0.1",
  "postgres-date": "1.0.7",
  "postgres-interval": "1.2.0",
  "rou3": "0.9.2",
  "serialize-error": "8.1.0",
  "set-cookie-parser": "3.2.3",
  "split2": "4.2.0",
  "type-fest": "0.20.2",
  "xtend": "4.0.2",
  "zod": "4.6.7",
};

/** Returns the folder that has the packages in its `node_modules`. */
export async function installPeer(cleanup: AsyncDisposableStack): Promise<string> {
  const folder = cleanup.adopt(
    await Deno.makeTempDir({ prefix: "bulkhead-peer-" }),
    (path) => Deno.remove(path, { recursive: true }),
  );
  const manifest = JSON.stringify({ private: true, type: "module", dependencies, overrides });
  await Deno.writeTextFile(join(folder, "package.json"), manifest);
  const flags = ["--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund", "--no-update-notifier"];
  const { success, stderr } = await run({ argv: ["npm", "install", ...flags], cwd: folder })
    .catch(() => Promise.reject(new StackError("Installing the peers takes Node's npm.")));
  if (!success) throw new StackError(`Cannot install the peers: ${stderr}`);
  return folder;
}
