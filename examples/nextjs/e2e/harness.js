// Starts a production build of the app on a throwaway stack, and a Chromium to look at it.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

/** Resolves to the stack's URLs and keys, with `appUrl`. */
export async function startApp(t) {
  const dataDir = mkdtempSync(join(tmpdir(), "bulkhead-example-"));
  // Under root, Postgres runs as another user.
  chmodSync(dataDir, 0o755);
  const flags = ["--production", "--json", "--port", "0", "--data-dir", dataDir];
  const app = spawn("npx", ["--yes", "deno@2.9.6", "task", "example", ...flags], {
    cwd: fileURLToPath(new URL("../../..", import.meta.url)),
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const closed = once(app, "close");
  t.after(async () => {
    if (app.exitCode === null) process.kill(-app.pid, "SIGINT");
    await closed;
    rmSync(dataDir, { recursive: true, force: true });
  });
  let output = "";
  app.stderr.on("data", (text) => output += text);
  const [line] = await Promise.race([once(createInterface(app.stdout), "line"), closed.then(() => [])]);
  assert.ok(line, output);
  return JSON.parse(line);
}

export async function startBrowser(t) {
  const candidates = process.env.PATH.split(delimiter)
    .flatMap((directory) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(directory, name)));
  const executablePath = process.env.CHROMIUM ?? candidates.find(existsSync);
  assert.ok(executablePath, "Install Chromium, or set CHROMIUM to its path.");
  // Imported late, because it is `startApp` that installs the packages.
  const { chromium } = await import("playwright-core");
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  t.after(() => browser.close());
  return browser;
}

/** For what only an operator can do, such as changing a plan. */
export async function connect(t, { dbUrl }) {
  const { default: postgres } = await import("postgres");
  const sql = postgres(dbUrl, { max: 1, idle_timeout: 1, onnotice() {} });
  t.after(() => sql.end());
  return sql;
}
