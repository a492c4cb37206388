// A slow request is one that waits at a gate which the test keeps shut, so nothing here depends on the machine's speed.
import assert from "node:assert/strict";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, eventually, ok, readResponse, refused } from "../support/backend.ts";
import { BEFORE_INSTALL, projectWith } from "../support/project.ts";

const GATE = `
  create function public.slow() returns text language sql as $$
    select pg_advisory_xact_lock_shared(1); select current_setting('lock_timeout') $$;
  grant execute on function public.slow to authenticated, service_role;`;

const NOTES = `
  create table public.notes (id uuid primary key default gen_random_uuid(), organization_id uuid not null);
  select private.protect_tenant_table('public.notes');`;

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));

/** Starts `count` slow requests, and resolves when `running` of them wait at the gate. */
async function slowRequests({ sql, info }, as, count, running) {
  const keeper = await sql.reserve();
  await keeper`select pg_advisory_lock(1)`;
  const settled = [];
  const all = Promise.all(times(count, async () => {
    const response = await readResponse(
      await fetch(`${info.apiUrl}/rest/v1/rpc/slow`, { method: "POST", headers: as.headers }),
    );
    settled.push(response);
  }));
  const atGate = async () => (await sql`select from pg_locks where objid = 1 and classid = 0 and not granted`).count;
  await eventually(async () => assert.equal(await atGate(), running));
  async function finish() {
    await keeper`select pg_advisory_unlock_all()`;
    keeper.release();
    await all;
    return Object.groupBy(settled, ({ status }) => status);
  }
  return { settled, atGate, finish };
}

Deno.test("the request limit", async (t) => {
  await using project = await projectWith({ "20990101000000": GATE + NOTES });
  await using stack = await startStack({ root: project.root });
  await using api = backend(stack.info);
  const [{ org, owner, member }, other] = [await api.team(), await api.team()];

  await t.step(
    "runs four of a user's slow requests, queues four and refuses the rest, while others are served",
    async () => {
      const slow = await slowRequests(api, owner, 20, 4);
      await eventually(() => assert.equal(slow.settled.length, 12));
      const throughFunction = await owner.get("/organizations");
      for (const bystander of [other.owner, member]) ok(await bystander.get("/organizations"));
      assert.equal(await slow.atGate(), 4);

      const { 200: served, 429: turnedAway } = await slow.finish();
      assert.deepEqual([served.length, turnedAway.length], [8, 12]);
      refused(throughFunction, 429, "rate_limited");
      assert.equal(turnedAway[0].body.hint, "rate_limited");
      for (const { headers } of [throughFunction, ...turnedAway]) assert.equal(headers.get("Retry-After"), "1");
      assert.deepEqual(new Set(served.map(({ body }) => body)), new Set(["8s"]), "the lock timeout is as it was");
    },
  );

  await t.step("is waited out by a function, if the slow requests end soon", async () => {
    const slow = await slowRequests(api, owner, 9, 4);
    await eventually(() => assert.equal(slow.settled.length, 1));
    const refusals = async () =>
      (await Deno.readTextFile(stack.info.logFile.replace("functions.log", "postgres.log"))).split("PT429").length;
    const before = await refusals();
    const throughFunction = owner.get("/organizations");
    await eventually(async () => assert.ok(await refusals() > before));
    await slow.finish();
    ok(await throughFunction);
  });

  await t.step("gives up on the waiting ones in the end, and leaves no lock behind", async () => {
    const slow = await slowRequests(api, owner, 6, 4);
    await eventually(() => assert.equal(slow.settled.length, 2));
    assert.equal((await slow.finish())[429].length, 2);
    assert.equal((await api.sql`select from pg_locks where locktype = 'advisory'`).count, 0);
  });

  await t.step("leaves no lock behind when a waiting request is cancelled", async () => {
    const slow = await slowRequests(api, owner, 5, 4);
    await eventually(async () => {
      const cancelled = await withConnection(stack.info.adminDbUrl, (admin) =>
        admin`
          select pg_cancel_backend(pid) from pg_locks
          where locktype = 'advisory' and granted and pid in (select pid from pg_stat_activity where query like '%pre_request%')`);
      assert.equal(cancelled.count, 1);
    });
    await slow.finish();
    assert.equal((await api.sql`select from pg_locks where locktype = 'advisory'`).count, 0);
  });

  await t.step("lets a page's calls past the user's own slow requests", async () => {
    const slow = await slowRequests(api, owner, 2, 2);
    const page = await Promise.all(
      times(30, (n) => n % 2 ? owner.get("/organizations") : owner.from("notes").select()),
    );
    await slow.finish();
    for (const response of page) ok(response);
  });

  await t.step("lets one user's burst of writes and parallel import through", async () => {
    const writer = await api.user();
    const organizations = await api.sql`
      insert into organizations (name, created_by) select 'Acme', ${writer.id} from generate_series(1, 100) returning id`;
    const rename = ({ id }) => writer.patch(`/organizations/${id}`, { name: "Renamed" });
    for (const response of await Promise.all(organizations.map(rename))) ok(response);
    const note = { organization_id: org };
    for (const response of await Promise.all(times(8, () => owner.from("notes").insert(times(300, () => note))))) {
      ok(response);
    }
  });

  await t.step("applies to API keys, which share it with the other keys of their maker", async () => {
    const [key, sibling, foreign] = [
      await api.apiKey(owner, org),
      await api.apiKey(owner, org),
      await api.apiKey(other.owner, other.org),
    ];
    const slow = await slowRequests(api, key, 9, 4);
    await eventually(() => assert.ok(slow.settled.length > 0));
    refused(await sibling.from("notes").select(), 429, "rate_limited");
    for (const bystander of [owner, foreign]) ok(await bystander.from("notes").select());
    await eventually(() => assert.equal(slow.settled.length, 5));
    const { 200: served, 429: turnedAway } = await slow.finish();
    assert.deepEqual([served.length, turnedAway.length], [4, 5]);
  });

  await t.step("does not apply to the service role", async () => {
    assert.equal((await (await slowRequests(api, api.service, 9, 9)).finish())[200].length, 9);
  });
});

const OWN_HOOKS = {
  "for the role": "alter role authenticator set pgrst.db_pre_request = 'public.Own Hook'",
  "for the database": "alter role authenticator in database postgres set pgrst.db_pre_request = 'Own Hook'",
  "by a pre-config function": `
    create function public.configure() returns text language sql
      return set_config('pgrst.db_pre_request', 'public.Own Hook', true);
    alter role authenticator set pgrst.db_pre_config = 'public.configure'`,
};

for (const [how, setting] of Object.entries(OWN_HOOKS)) {
  Deno.test(`a project's own pre-request hook, set ${how}, runs as before`, async () => {
    await using project = await projectWith({
      [BEFORE_INSTALL]: `
        create function public.banner() returns text language sql return 'closed';
        create function public."Own Hook"() returns void language plpgsql as $$ begin
          if current_setting('request.headers')::json ->> 'x-closed' = 'yes' then raise '%', banner(); end if;
        end $$;
        ${setting};`,
      "20990101000000": `${GATE} select private.install_request_limit();`,
    });
    await using stack = await startStack({ root: project.root });
    await using api = backend(stack.info);
    const caller = await api.user();

    assert.equal((await caller.from("plans").select().setHeader("x-closed", "yes")).error.message, "closed");
    ok(await caller.from("plans").select());
    const slow = await slowRequests(api, caller, 9, 4);
    await eventually(() => assert.equal(slow.settled.length, 1));
    assert.equal((await slow.finish())[429].length, 1);
  });
}
