// Runs Better Auth in a process of its own, with its tables in the schema `peer` of the site's database.
import { dirname, join } from "node:path";
import { freePort, LOOPBACK } from "../../stack/ports.ts";
import { withConnection } from "../../stack/postgres.ts";
import { startService } from "../../stack/service.ts";
import type { Site } from "../site.ts";
import { installPeer } from "./install.ts";

/** Returns the URL that its routes are under. */
export async function startPeer({ info }: Site, cleanup: AsyncDisposableStack): Promise<string> {
  const folder = await installPeer(cleanup);
  await Deno.copyFile(new URL("server.ts", import.meta.url), join(folder, "server.ts"));
  await withConnection(info.dbUrl, async (sql) => await sql`create schema peer`);

  const url = `http://${LOOPBACK}:${freePort()}/api/auth`;
  const permissions = ["--allow-env", "--allow-read", "--allow-sys", `--allow-net=${LOOPBACK}`];
  cleanup.use(
    await startService({
      name: "Better Auth",
      logFile: join(dirname(info.logFile), "better-auth.log"),
      command: () => ({
        argv: [Deno.execPath(), "run", "--no-config", "--node-modules-dir=manual", ...permissions, "server.ts"],
        cwd: folder,
        env: { NODE_ENV: "production", PEER_URL: url, PEER_DB_URL: info.dbUrl },
      }),
      async isReady() {
        const response = await fetch(`${url}/ok`).catch(() => undefined);
        await response?.body?.cancel();
        return response?.ok ?? false;
      },
    }),
  );
  return url;
}
