import assert from "node:assert/strict";
import { join } from "node:path";
import { type Stack, startStack } from "../../../scripts/stack/stack.ts";
import { assertProblem, call, eventually, makeProject, returning } from "./fixture.ts";

let project: Awaited<ReturnType<typeof makeProject>>;
let stack: Stack;

const ENVIRONMENT = returning("Deno.env.toObject()");

Deno.test.beforeAll(async () => {
  project = await makeProject({
    "supabase/config.toml": "[functions.off]\nenabled = false",
    ".env":
      "APP_URL=https://app.example.test\nSMTP_URL=\nSUPABASE_URL=https://live.example.test\nMAIL_FROM='A <a@b.test>'",
    "functions-shared/greeting.ts": "export const greeting = 'hello';",
    "supabase/functions/greet/index.ts": `import { greeting } from "../../../functions-shared/greeting.ts";
      ${returning("greeting")}`,
    "supabase/functions/env/index.ts": ENVIRONMENT,
    "supabase/functions/cron/index.ts": ENVIRONMENT,
    "supabase/functions/stripe-webhook/index.ts": ENVIRONMENT,
    "supabase/functions/off/index.ts": ENVIRONMENT,
    "supabase/functions/read/index.ts": returning(
      "await Deno.readTextFile(await request.text()).then(() => 'read', (error) => error.name)",
    ),
    "supabase/functions/served/index.ts": "Deno.serve(() => Response.json('served'));",
    "supabase/functions/misconfigured/index.ts": "throw new Error('WIDGET_KEY is missing');",
    "supabase/functions/careless/index.ts": `export default { fetch() {
      Promise.reject(new Error("stray rejection"));
      throw new Error("private detail");
    } };`,
  });
  Deno.env.set("BULKHEAD_SHELL_SECRET", "from the shell");
  stack = await startStack({
    root: project.root,
    dataDir: project.dataDir,
    envFile: join(project.root, ".env"),
    watch: true,
  });
});

Deno.test.afterAll(async () => {
  Deno.env.delete("BULKHEAD_SHELL_SECRET");
  await stack?.stop();
  await project.remove();
});

function invoke(name: string, body?: string, apiUrl = stack.info.apiUrl) {
  return call(`${apiUrl}/functions/v1/${name}`, {
    method: "POST",
    body,
    headers: { apikey: stack.info.publishableKey },
  });
}

const untilReturns = (name: string, expected: unknown) =>
  eventually(async () => assert.deepEqual((await invoke(name)).body, expected));

Deno.test("only cron and stripe-webhook are given the service key and the signing secrets", async () => {
  const { secretKey, serviceRoleKey, cronSecret, stripeWebhookSecret, jwtSecret, dbUrl } = stack.info;
  const environmentOf = async (name: string) => JSON.stringify((await invoke(name)).body);
  const user = await environmentOf("env");
  assert.ok(user.includes(stack.info.publishableKey));
  for (const secret of [secretKey, serviceRoleKey, cronSecret, stripeWebhookSecret]) {
    assert.ok(!user.includes(secret));
    assert.ok((await environmentOf("cron")).includes(secret));
    assert.ok((await environmentOf("stripe-webhook")).includes(secret));
  }
  for (const other of [jwtSecret, new URL(dbUrl).password, "from the shell"]) assert.ok(!user.includes(other));
});

Deno.test("a function cannot read the files that hold the secrets", async () => {
  assert.equal((await invoke("read", join(project.root, "supabase/config.toml"))).body, "read");
  assert.equal((await invoke("read", join(project.dataDir, "stack.json"))).body, "NotCapable");
  assert.equal((await invoke("read", join(project.root, ".env"))).body, "NotCapable");
});

Deno.test(".env replaces defaults, except with an empty value or a SUPABASE_ name", async () => {
  const { APP_URL, MAIL_FROM, SMTP_URL, SUPABASE_URL } = (await invoke("cron")).body;
  assert.deepEqual([APP_URL, MAIL_FROM], ["https://app.example.test", "A <a@b.test>"]);
  assert.deepEqual([SMTP_URL, SUPABASE_URL], [stack.info.smtpUrl, stack.info.apiUrl]);
});

Deno.test("a replica has its own gateway and settings", async () => {
  await using replica = await stack.startReplica({ env: { CRON_SECRET: undefined, ALIAS: stack.info.secretKey } });
  const { apiUrl } = replica.info;
  const { SUPABASE_URL, CRON_SECRET, ALIAS } = (await invoke("cron", "", apiUrl)).body;
  assert.deepEqual([SUPABASE_URL, CRON_SECRET, ALIAS], [apiUrl, undefined, stack.info.secretKey]);
  assert.equal((await invoke("env", "", apiUrl)).body.ALIAS, undefined);
  assert.notEqual(apiUrl, stack.info.apiUrl);
});

Deno.test("a function may call Deno.serve, and a disabled one is not served", async () => {
  assert.equal((await invoke("served")).body, "served");
  assertProblem(await invoke("off"), 404, "not_found");
});

Deno.test("a function that fails to start or throws says so, and the others carry on", async () => {
  const host = stack.services.userFunctions.pid;
  const unstarted = await invoke("misconfigured");
  assertProblem(unstarted, 503, "boot_error");
  assert.match(unstarted.body.detail, /"misconfigured" failed to start: WIDGET_KEY is missing/);

  const thrown = await invoke("careless");
  assertProblem(thrown, 500, "function_error");
  assert.doesNotMatch(thrown.body.detail, /private detail/);
  await eventually(async () => assert.match(await Deno.readTextFile(stack.info.logFile), /stray rejection/));

  assert.equal((await invoke("served")).status, 200);
  assert.equal(stack.services.userFunctions.pid, host);
});

Deno.test("an edit to functions-shared takes effect, and no request fails meanwhile", async () => {
  assert.equal((await invoke("greet")).body, "hello");
  await project.write("functions-shared/greeting.ts", "export const greeting = 'ahoy';");
  const statuses = new Set();
  await eventually(async () => {
    const { status, body } = await invoke("greet");
    statuses.add(status);
    assert.equal(body, "ahoy");
  });
  assert.deepEqual([...statuses], [200]);
});

Deno.test("a new function is served, survives a syntax error, and follows config.toml and .env", async () => {
  await project.write("supabase/functions/added/index.ts", returning("1"));
  await untilReturns("added", 1);

  await project.write("supabase/functions/added/index.ts", "export default {{");
  await eventually(async () => assertProblem(await invoke("added"), 503, "boot_error"));
  await project.write("supabase/functions/added/index.ts", returning("Deno.env.get('COLOUR') ?? 'none'"));
  await untilReturns("added", "none");

  await project.write(".env", "COLOUR=teal");
  await untilReturns("added", "teal");

  const withoutToken = async () => (await call(`${stack.info.apiUrl}/functions/v1/added`)).status;
  assert.equal(await withoutToken(), 401);
  await project.write("supabase/config.toml", "[functions.added]\nverify_jwt = false");
  await eventually(async () => assert.equal(await withoutToken(), 200));
});
