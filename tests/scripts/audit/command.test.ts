import assert from "node:assert/strict";
import { join } from "node:path";
import { startDatabase } from "../../../scripts/stack/database.ts";
import { withConnection } from "../../../scripts/stack/postgres.ts";
import { CHECKOUT } from "../../../scripts/stack/project.ts";
import { schema } from "./support.ts";

async function audit(cwd, ...args) {
  const output = await new Deno.Command(Deno.execPath(), {
    args: ["run", "--allow-all", "--config", join(CHECKOUT, "deno.json"), join(CHECKOUT, "scripts/audit.ts"), ...args],
    cwd,
  }).output();
  const [stdout, stderr] = [output.stdout, output.stderr].map((bytes) => new TextDecoder().decode(bytes));
  return { code: output.code, stdout, stderr };
}

Deno.test("this project passes its own audit, with every table tried and no idle exception", async () => {
  const { code, stdout, stderr } = await audit(CHECKOUT, "--strict", "--json");
  assert.equal(code, 0, stdout + stderr);
  const report = JSON.parse(stdout);
  assert.deepEqual(report.unusedExceptions, []);
  assert.deepEqual(report.advisors, { issues: [] });
  assert.equal(report.trials.find((probe) => probe.object === "public.tickets").status, "held");
});

Deno.test("the audit of a database by its URL, from any directory", async (t) => {
  await using database = await startDatabase({ migrate: false });
  await using cleanup = new AsyncDisposableStack();
  const cwd = cleanup.adopt(await Deno.makeTempDir(), (path) => Deno.remove(path, { recursive: true }));
  const { password } = new URL(database.dbUrl);
  const query = (text) => withConnection(database.dbUrl, async (sql) => [...await sql.unsafe(text)]);
  // A definer function is audited in whichever schema it lies, so this one would count against both.
  await query(`${schema("sound")} ${schema("textbook")} alter function is_member set search_path = '';
    revoke all on function is_member from public`);
  const estimates = { check: "row-estimate-leak", object: "database", reason: "Its rows are not secret." };
  await Deno.mkdir(join(cwd, "supabase"));
  await Deno.writeTextFile(join(cwd, "supabase/audit-exceptions.json"), JSON.stringify([estimates]));

  const onTextbook = [
    "--db-url",
    database.dbUrl,
    "--schemas",
    "public",
    "--tenant-column",
    "team_id",
    "--members-table",
    "team_members",
  ];
  const onSound = (...more) =>
    audit(
      cwd,
      "--db-url",
      database.dbUrl,
      "--schemas",
      "App",
      "--tenant-column",
      "workspaceId",
      "--members-table",
      '"App"."Seat"',
      "--no-advisors",
      ...more,
    );

  await t.step("findings give status 1, each with its object, risk and fix, with the advisors", async () => {
    const { code, stdout, stderr } = await audit(cwd, ...onTextbook, "--all");
    assert.equal(code, 1, stderr);
    assert.match(
      stdout,
      /\[rls-off\] public.api_keys\n +Row Level Security \(RLS\) is off[^]*?alter table public.api_keys enable/,
    );
    assert.match(stdout, /Supabase advisors\n[^]*rls_disabled_in_public/);
    assert.ok(!(stdout + stderr).includes(password));
  });

  await t.step("only --throwaway lets it change the schema, to verify fixes", async () => {
    // A sequence keeps its count through a rollback.
    await withConnection(database.adminDbUrl, (sql) =>
      sql.unsafe(`create sequence extensions.changes;
        create function extensions.count_change() returns event_trigger language plpgsql security definer
          as $$ begin perform nextval('extensions.changes'); end $$;
        create event trigger count_change on ddl_command_start execute function extensions.count_change()`));
    const run = async (...flags) => {
      const { findings } = JSON.parse((await audit(cwd, ...onTextbook, "--json", "--no-advisors", ...flags)).stdout);
      const [{ is_called }] = await query("select is_called from extensions.changes");
      return { changed: is_called, verified: findings.some(({ verified }) => verified) };
    };
    assert.deepEqual(await run(), { changed: false, verified: false });
    assert.deepEqual(await run("--throwaway"), { changed: true, verified: true });
    assert.deepEqual(await query("select from pg_namespace where nspname = 'private'"), []);
  });

  await t.step("--sarif points each finding to the migration that defines its object", async () => {
    await using stack = new AsyncDisposableStack();
    const migrations = join(cwd, "supabase/migrations");
    await Deno.mkdir(migrations);
    stack.defer(() => Deno.remove(migrations, { recursive: true }));
    await Deno.writeTextFile(join(migrations, "1_start.sql"), schema("textbook"));

    const { code, stdout } = await audit(cwd, ...onTextbook, "--sarif", "--no-advisors");
    const { version, runs: [{ tool, results }] } = JSON.parse(stdout);
    assert.deepEqual([code, version], [1, "2.1.0"]);
    assert.deepEqual(new Set(results.map(({ ruleId }) => ruleId)), new Set(tool.driver.rules.map(({ id }) => id)));
    const lineOf = (check) => {
      const { level, locations: [{ physicalLocation: { artifactLocation, region } }] } = results.find(({ ruleId }) =>
        ruleId === check
      );
      return `${level} ${artifactLocation.uri}: ${schema("textbook").split("\n")[region.startLine - 1]}`;
    };
    assert.match(lineOf("rls-off"), /^error supabase\/migrations\/1_start.sql: create table public.api_keys/);
    assert.match(lineOf("policy-self-comparison"), /create policy "members see boards"/);
  });

  await t.step("it says what it inferred, and trying nothing gives status 2", async () => {
    const inferred = await audit(
      cwd,
      "--db-url",
      database.dbUrl,
      "--schemas",
      "hidden",
      "--no-advisors",
      "--fail-on",
      "critical",
    );
    assert.equal(inferred.code, 2, inferred.stdout);
    assert.match(inferred.stdout, /Tenancy: .*\n +Inferred with \w+ confidence[^]*NOT AUDITED: nothing/);
  });

  await t.step("a clean schema gives status 0, and no probe row is left", async () => {
    const { code, stdout } = await onSound();
    assert.equal(code, 0, stdout);
    assert.match(stdout, /0 findings.*\n.* 0 not tried/);
    assert.deepEqual(
      await query(`select from auth.users union select from teams union select from "App".currency`),
      [],
    );
  });

  await t.step(
    "a locked table is not waited for, not passed, and fails a strict audit",
    () =>
      withConnection(database.dbUrl, (sql) =>
        sql.begin(async (holder) => {
          await holder`lock table "App".preference in exclusive mode`;
          const { code, stdout } = await onSound("--strict", "--json");
          assert.equal(code, 1);
          const { findings, notTried } = JSON.parse(stdout);
          assert.deepEqual([findings, notTried.map((table) => table.object)], [[], ['"App".preference']]);
          assert.match(notTried[0].reason, /lock timeout/);
        })),
  );

  await t.step("an exception excuses one check on one object, and needs a reason", async () => {
    await query(`grant select on "App".currency to anon`);
    const exception = { check: "anon-grant", object: '"App".currency', reason: "The pricing page lists them." };
    const file = join(cwd, "exceptions.json");
    const withExceptions = async (...list) => {
      await Deno.writeTextFile(file, JSON.stringify([...list, estimates]));
      return await onSound("--exceptions", file);
    };
    const elsewhere = await withExceptions({ ...exception, object: '"App".memo' });
    assert.equal(elsewhere.code, 1);
    assert.match(elsewhere.stdout, /Exceptions that match nothing\n.*memo/);

    assert.equal((await onSound("--fail-on", "medium")).code, 0);

    const otherCause = await withExceptions({ ...exception, cause: "Something else" });
    assert.match(otherCause.stdout, /Exceptions that match nothing\n.*currency/);

    const excused = await withExceptions(exception);
    assert.equal(excused.code, 0);
    assert.match(excused.stdout, /Excepted\n.*The pricing page lists them/);

    const unexplained = await withExceptions({ ...exception, reason: " " });
    assert.equal(unexplained.code, 2);
    assert.match(unexplained.stderr, /\[0\].reason: an exception needs a reason/);
  });

  await t.step("what keeps it from running gives status 2 and the cause, and never the password", async () => {
    const wrong = database.dbUrl.replace(password, "hunter2");
    const cases = [
      [["--db-url", wrong], /password authentication failed/],
      [["--db-url", wrong.replace("hunter2", "1/hunter2")], /percent-encoded/],
      [[wrong], /Give the database with --db-url/],
      [[`--dburl=${wrong}`], /Unknown option '--dburl'/],
      [
        ["--db-url", database.dbUrl, "--members-table", "nope"],
        /no table nope. Leave the flags out, or try: --members-table/,
      ],
      [[...onTextbook, "--schemas", "public,nope"], /the schema "nope" does not exist/],
      [[], /no supabase\/migrations here/],
    ];
    for (const [args, cause] of cases) {
      const { code, stdout, stderr } = await audit(cwd, ...args, "--json", "--no-advisors");
      assert.equal(code, 2, stderr);
      assert.match(JSON.parse(stdout).error, cause);
      assert.doesNotMatch(stdout + stderr, new RegExp(`hunter2|${password}`));
    }
  });
});
