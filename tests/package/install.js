// node --test tests/package/install.js
// Installs the package as a user with only Node would. It needs the npm registry, so `deno task test` leaves it out.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, delimiter, dirname, join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";

const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));
const DENO = ["npx", "--yes", "deno@2.9.6"];
const INIT_FROM_CHECKOUT = ["node", join(CHECKOUT, "bin", "bulkhead.js"), "init"];
const TIMEOUT = { timeout: 900_000 };

const scratch = mkdtempSync(join(tmpdir(), "bulkhead-install-"));
// Under root, Postgres runs as another user.
chmodSync(scratch, 0o755);
after(() => rmSync(scratch, { recursive: true, force: true }));

const withoutDeno = process.env.PATH.split(delimiter).filter((directory) => !existsSync(join(directory, "deno")));
const env = { ...process.env, PATH: [...withoutDeno, dirname(process.execPath)].join(delimiter) };
delete env.BULKHEAD_STACK;

async function run(cwd, [program, ...args], extraEnv) {
  const options = { cwd, env: { ...env, ...extraEnv }, maxBuffer: 2 ** 26 };
  const { stdout } = await promisify(execFile)(program, args, options).catch((error) => {
    assert.fail(`${program} ${args.join(" ")} ended with ${error.code}\n${error.stdout}\n${error.stderr}`);
  });
  return stdout.trim();
}

const SOURCES = {
  async "npm pack"() {
    return join(scratch, await run(CHECKOUT, ["npm", "pack", "--silent", "--pack-destination", scratch]));
  },
  /** A repository of its own, so that what is tested is the working tree and not the last commit. */
  async "a git URL"() {
    const repository = join(scratch, "repository");
    const filter = (path) => ![".git", "node_modules", ".next", ".bulkhead"].includes(basename(path));
    cpSync(CHECKOUT, repository, { recursive: true, filter });
    const git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
    for (const args of [["init"], ["add", "--all"], ["commit", "-m", "test"]]) await run(repository, [...git, ...args]);
    return `git+${pathToFileURL(repository)}`;
  },
};

/** Valid as JavaScript and as TypeScript. */
const FLOW = `
  import assert from "node:assert/strict";
  import process from "node:process";
  import { createClient } from "@supabase/supabase-js";
  import { createBulkhead, unwrap } from "bulkhead";

  const { apiUrl, publishableKey, inboxUrl } = JSON.parse(process.env.STACK ?? "");
  async function signUp(email = crypto.randomUUID() + "@example.com") {
    const supabase = createClient(apiUrl, publishableKey, { auth: { persistSession: false, autoRefreshToken: false } });
    await supabase.auth.signUp({ email, password: "a long enough password" });
    return { email, api: createBulkhead(supabase) };
  }
  const [founder, invitee] = [await signUp(), await signUp()];

  const { id: organization_id } = await unwrap(founder.api.POST("/organizations", { body: { name: "Acme" } }));
  await unwrap(founder.api.POST("/invitations", { body: { organization_id, email: invitee.email } }));
  let token;
  for (let tries = 0; !token; tries++) {
    assert.ok(tries < 600, "the invitation mail did not come");
    await new Promise((resolve) => setTimeout(resolve, 100));
    token = /token=(\\w+)/.exec(await (await fetch(inboxUrl + "?to=" + invitee.email)).text())?.[1];
  }
  await unwrap(invitee.api.POST("/invitations/accept", { body: { token } }));
  await unwrap(invitee.api.POST("/tickets", { body: { organization_id, title: "The printer jams" } }));
  for await (const { title } of founder.api.items("/tickets", { params: { query: { organization_id } } })) {
    console.log(title);
  }
  // @ts-expect-error: there is no such route, which only real types can know.
  export const wrong = () => founder.api.GET("/tikets");
`;

async function startDev(t, project) {
  const [program, ...args] = [...DENO, "task", "dev", "--json", "--port", "0"];
  const dev = spawn(program, args, { cwd: project, env, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  const closed = once(dev, "close");
  t.after(async () => {
    if (dev.exitCode === null) process.kill(-dev.pid, "SIGINT");
    await closed;
  });
  let progress = "";
  dev.stderr.on("data", (text) => progress += text);
  const [line] = await Promise.race([once(createInterface(dev.stdout), "line"), closed.then(() => [])]);
  assert.ok(line, progress);
  return line;
}

for (const [name, source] of Object.entries(SOURCES)) {
  test(`installed from ${name}`, TIMEOUT, async (t) => {
    const home = join(scratch, name);
    const project = join(home, "my-backend");
    mkdirSync(home);
    writeFileSync(join(home, "package.json"), JSON.stringify({ type: "module" }));
    const others = ["@supabase/supabase-js@2.120.1", "typescript@5.9.3", "@types/node@20.19.25"];
    await run(home, ["npm", "install", "--prefer-offline", await source(), ...others]);
    const bulkhead = (...args) => run(home, ["npx", "--no", "--", "bulkhead", ...args], { XDG_CACHE_HOME: scratch });

    assert.match(await bulkhead("--version"), /^\d+\.\d+\.\d+$/);
    assert.match(await bulkhead("--help"), /init DIR/);
    await bulkhead("init", "my-backend", "--frontend");
    await assert.rejects(bulkhead("init", "my-backend"), /has Bulkhead already/);
    // npm has lost no file on the way.
    await run(home, [...INIT_FROM_CHECKOUT, "expected/my-backend", "--frontend"]);
    await run(home, ["diff", "-r", "expected/my-backend", "my-backend"]);
    const stack = await startDev(t, project);

    await t.test("the client goes from an invitation to a ticket in the new project, on Node and on Deno", async () => {
      for (const file of ["flow.js", "flow.ts"]) writeFileSync(join(home, file), FLOW);
      const node = ["node", ...globalThis.WebSocket ? [] : ["--experimental-websocket"], "flow.js"];
      for (const runtime of [node, [...DENO, "run", "--allow-all", "flow.ts"]]) {
        assert.equal(await run(home, runtime, { STACK: stack }), "The printer jams");
      }
      await run(home, [
        "npx",
        "--no",
        "--",
        "tsc",
        "--noEmit",
        "--strict",
        "--skipLibCheck",
        "--module",
        "nodenext",
        "flow.ts",
      ]);
    });

    await t.test("the audit passes the project's database, and fails it once a table is open", async () => {
      const { dbUrl } = JSON.parse(stack);
      const audit = () =>
        bulkhead("audit", "--db-url", dbUrl, "--exceptions", "my-backend/supabase/audit-exceptions.json");
      await audit();
      const open = `import postgres from "npm:postgres@4.3.0"; const sql = postgres(Deno.args[0]);
        await sql.unsafe("alter table public.projects disable row level security"); await sql.end();`;
      await run(project, [...DENO, "eval", open, dbUrl]);
      await assert.rejects(audit(), /ended with 1\n.*projects/s);
    });
  });
}
