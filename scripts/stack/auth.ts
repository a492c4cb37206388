import { join } from "node:path";
import type { AuthSettings } from "./auth-app.ts";
import { acceptsConnections, freePort } from "./ports.ts";
import { PACKAGE_ROOT } from "./project.ts";
import type { Upstream } from "./proxy.ts";
import { type ServiceHooks, startService } from "./service.ts";

/** Auth has a process of its own, because hashing a password would stall every request in the gateway's. */
export async function startAuth(
  settings: AuthSettings,
  options: ServiceHooks & { logFile: string },
): Promise<Upstream> {
  const port = freePort();
  const service = await startService({
    ...options,
    name: "Auth",
    command: () => ({
      argv: [
        Deno.execPath(),
        "run",
        "--quiet",
        "--allow-all",
        join(PACKAGE_ROOT, "scripts/stack/auth-server.ts"),
        `${port}`,
      ],
      cwd: PACKAGE_ROOT,
      // The cheapest hash there is: tests sign up hundreds of users, and no real password belongs here.
      env: { AUTH_SETTINGS: JSON.stringify(settings), LITE_AUTH_BCRYPT_COST: "4" },
    }),
    isReady: () => acceptsConnections(port),
  });
  return { name: "Auth", port, service };
}
