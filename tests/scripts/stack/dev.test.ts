import assert from "node:assert/strict";
import { cp } from "node:fs/promises";
import { join } from "node:path";
import { listProcesses } from "../../../scripts/stack/process-list.ts";
import { signalProcess } from "../../../scripts/stack/processes.ts";
import { CHECKOUT } from "../../../scripts/stack/project.ts";
import { call, clientOf, column, eventually, makeProject, NOTES_MIGRATION, returning } from "./fixture.ts";

/** `deno task dev`, as a developer runs it. */
function dev(...flags: string[]) {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["task", "--quiet", "dev", "--port=0", ...flags],
    cwd: CHECKOUT,
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
    detached: true,
  }).spawn();
  const output = { stdout: "", stderr: "" };
  let ended = false;
  let descendants: number[] = [];
  const drained = Promise.all((["stdout", "stderr"] as const).map(async (name) => {
    for await (const text of child[name].pipeThrough(new TextDecoderStream())) output[name] += text;
  }));
  const finished = Promise.all([child.status, drained]).then(([{ code }]) => {
    ended = true;
    return { code, ...output };
  });
  async function printed(stream: "stdout" | "stderr", pattern: RegExp) {
    await eventually(() => assert.ok(ended || pattern.test(output[stream]), output.stderr));
    assert.match(output[stream], pattern, output.stderr);
    return output[stream];
  }
  return {
    pid: child.pid,
    finished,
    printed,
    /** What the command has started so far. Whatever of it a failing test leaves behind is ended on disposal. */
    processes: () => descendants = descendantsOf(child.pid),
    info: async () => JSON.parse(await printed("stdout", /\n/)),
    async [Symbol.asyncDispose]() {
      if (!ended) signalProcess(-child.pid, "SIGTERM");
      for (const { pid } of listProcesses(descendants)) signalProcess(pid, "SIGKILL");
      await finished;
    },
  };
}

function descendantsOf(pid: number, all = listProcesses()): number[] {
  return all.filter(({ parent }) => parent === pid).flatMap((child) => [child.pid, ...descendantsOf(child.pid, all)]);
}

Deno.test("deno task dev", async (t) => {
  await using project = await makeProject({
    ...NOTES_MIGRATION,
    "supabase/seed.sql": "insert into notes values ('seed');",
    "supabase/functions/hello/index.ts": returning("'hello'"),
  });
  const start = (...flags: string[]) => dev("--json", "--workdir", project.root, ...flags);
  const notes = async (info: { apiUrl: string; anonKey: string }) =>
    (await call(`${info.apiUrl}/rest/v1/notes?order=body&apikey=${info.anonKey}`)).body.map(Object.values).flat();

  await using first = start();
  const info = await first.info();
  await column(info.dbUrl, "insert into notes values ('mine')");

  await t.step("--json gives the URLs, keys and secrets", async () => {
    for (const field of ["anonKey", "serviceRoleKey", "jwtSecret", "cronSecret", "stripeWebhookSecret", "inboxUrl"]) {
      assert.ok(info[field], field);
    }
    assert.deepEqual(await column(info.dbUrl, "select user"), ["postgres"]);
    assert.equal((await clientOf(info).functions.invoke("hello")).data, "hello");
  });

  await t.step("a second dev on the same directory is refused, even with --reset", async () => {
    await using second = start("--reset");
    assert.match(await second.printed("stderr", /\n/), /^error: Another stack \(process \d+\) is using .*\n$/);
    assert.equal((await second.finished).code, 1);
    assert.deepEqual(await notes(info), ["mine", "seed"]);
  });

  await t.step("a taken port and a bad flag each give a one-line cause", async () => {
    const { port } = new URL(info.apiUrl);
    for (
      const [flags, cause] of new Map([
        [["--port", port, "--data-dir", `${project.root}/other`], `Port ${port} is already in use`],
        [["--port", "http"], "--port takes a number"],
        [["--rest"], "Unknown option '--rest'"],
      ])
    ) {
      const { code, stdout, stderr } = await start(...flags).finished;
      assert.deepEqual([code, stdout], [1, ""]);
      assert.match(stderr, new RegExp(`^error: ${cause}.*\n$`));
    }
  });

  await t.step("Ctrl-C leaves no process behind, and standard output got only the one line", async () => {
    const processes = first.processes();
    assert.ok(processes.length > 5);
    Deno.kill(-first.pid, "SIGINT");
    const { stdout } = await first.finished;
    assert.deepEqual(listProcesses(processes), []);
    assert.deepEqual(JSON.parse(stdout), info);
  });

  // Each start below also shows that the previous ending lost nothing.
  await t.step("kill -9 of the task stops the stack", async () => {
    await using run = start();
    assert.deepEqual(await notes({ ...await run.info(), anonKey: info.anonKey }), ["mine", "seed"]);
    const processes = run.processes();
    Deno.kill(run.pid, "SIGKILL");
    await eventually(() => assert.deepEqual(listProcesses(processes), []));
  });

  await t.step("kill -9 of the stack's own process ends its children", async () => {
    await using run = start();
    assert.deepEqual(await notes(await run.info()), ["mine", "seed"]);
    const processes = run.processes();
    Deno.kill(-run.pid, "SIGKILL");
    await eventually(() => assert.deepEqual(listProcesses(processes), []));
  });

  await t.step("a Postgres that outlived everything else is replaced on the next start", async () => {
    await using run = start();
    await column((await run.info()).dbUrl, "insert into notes values ('last')");
    const processes = listProcesses(run.processes());
    const survivors = processes.filter(({ commandLine }) => /^postgres: |\/bin\/postgres /.test(commandLine));
    const watchdogs = processes.filter(({ commandLine }) => commandLine.includes("watchdog"));
    for (const victim of new Set([...watchdogs, ...processes])) {
      if (!survivors.includes(victim)) signalProcess(victim.pid, "SIGKILL");
    }
    await run.finished;
    assert.notDeepEqual(listProcesses(survivors.map(({ pid }) => pid)), []);

    await using next = start();
    assert.deepEqual(await notes(await next.info()), ["last", "mine", "seed"]);
    assert.deepEqual(listProcesses(survivors.map(({ pid }) => pid)), []);
  });

  await t.step("--reset starts over, and SIGTERM leaves no process behind", async () => {
    await using run = start("--reset");
    assert.deepEqual(await notes(await run.info()), ["seed"]);
    const processes = run.processes();
    Deno.kill(run.pid, "SIGTERM");
    assert.equal((await run.finished).code, 0);
    assert.deepEqual(listProcesses(processes), []);
  });

  await t.step("Ctrl-C in the middle of a migration leaves no process behind", async () => {
    await project.write("supabase/migrations/20260102000000_slow.sql", "select pg_sleep(100);");
    await using run = start();
    await run.printed("stderr", /Applying 1 migration/);
    const processes = run.processes();
    Deno.kill(-run.pid, "SIGINT");
    assert.equal((await run.finished).stdout, "");
    assert.deepEqual(listProcesses(processes), []);
  });

  await t.step("a failing migration ends the output with its cause", async () => {
    await project.write("supabase/migrations/20260102000000_slow.sql", "select * from absent;");
    const { code, stderr } = await start().finished;
    assert.equal(code, 1);
    assert.match(stderr, /\nerror: Migration 20260102000000_slow.sql failed: .*"absent" does not exist.*\n$/);
  });
});

Deno.test("the project starts beside the tests' stack, and the demo logins that it prints work", async () => {
  // A copy, because the checkout's .env may hold a developer's real Stripe key or mail server.
  await using copy = await makeProject({});
  for (const tree of ["supabase", "functions-shared"]) {
    await cp(join(CHECKOUT, tree), join(copy.root, tree), { recursive: true });
  }
  await using run = dev("--workdir", copy.root);
  const summary = await run.printed("stdout", /Demo login.*\n.*Demo login.*\n/);
  const [, apiUrl = "", publishableKey = ""] = /API +(\S+)[^]*Publishable key +(\S+)/.exec(summary) ?? [];

  const seen = [];
  for (const [, email = "", password = ""] of summary.matchAll(/Demo login +(\S+) +password: (\S+)/g)) {
    const client = clientOf({ apiUrl, publishableKey });
    assert.equal((await client.auth.signInWithPassword({ email, password })).error, null);
    const { data } = await client.functions.invoke("organizations", { method: "GET" });
    assert.equal(data.items.length, 1);
    seen.push(data.items[0].id);
  }
  assert.equal(new Set(seen).size, 2);

  const other = JSON.parse(Deno.env.get("BULKHEAD_STACK")!);
  assert.equal((await call(`${other.apiUrl}/auth/v1/settings?apikey=${other.publishableKey}`)).status, 200);
  assert.equal((await call(`${other.apiUrl}/auth/v1/settings?apikey=${publishableKey}`)).status, 401);
});
