// What private.dispatch_job hands to pg_net. This Postgres has neither pg_net nor Vault, so tables take their place.
import assert from "node:assert/strict";
import { Webhook } from "standardwebhooks";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, ok, uniqueEmail } from "../support/backend.ts";

Deno.test("dispatching a job", async (t) => {
  await using stack = await startStack();
  await using api = backend(stack.info);
  const { sql } = api;
  await sql.unsafe(`
    create schema vault;
    create table vault.decrypted_secrets (name, decrypted_secret) as
      values ('bulkhead_cron_url', 'the url'), ('bulkhead_cron_secret', '${stack.info.cronSecret}');
    create schema net;
    create table net.queue (url text, body jsonb, headers jsonb, timeout_milliseconds integer);
    create function net.http_post(url text, body jsonb, headers jsonb, timeout_milliseconds integer) returns void
      language sql as 'insert into net.queue values (url, body, headers, timeout_milliseconds)'`);

  const takeRequests = () => sql`delete from net.queue returning url, headers, body::text`;
  const dispatch = () => sql`select private.dispatch_job('prune')`;
  const start = async () => ok(await api.service.rpc("start_job_run", { job: "prune" }));
  const finish = async (run_id, more = false) =>
    ok(await api.service.rpc("finish_job_run", { run_id, outcome: "succeeded", summary: {}, more }));
  const assertRequests = async (count) => assert.equal((await takeRequests()).length, count);

  await t.step("forty invitations make one signed request, which asks for a 202", async () => {
    const { org, owner } = await api.team();
    await api.upgrade(org);
    for (let n = 0; n < 40; n++) ok(await owner.post("/invitations", { organization_id: org, email: uniqueEmail() }));
    const [{ url, headers, body }, ...others] = await takeRequests();
    assert.deepEqual([url, headers.Prefer, others], ["the url", "respond-async", []]);
    assert.deepEqual(new Webhook(stack.info.cronSecret).verify(body, headers), { job: "send-emails" });
  });

  await t.step("dispatches before a run starts are all served by that run", async () => {
    for (let n = 0; n < 3; n++) await dispatch();
    await finish(await start());
    await assertRequests(1);
  });

  await t.step("dispatches during a run make one more after it, also when work is left", async () => {
    for (const more of [false, true]) {
      const run = await start();
      for (let n = 0; n < 3; n++) await dispatch();
      await assertRequests(0);
      await finish(run, more);
      await assertRequests(1);
    }
  });

  await t.step("a lost request or a killed run is made up for by the next minute's dispatch", async () => {
    for (const lose of [dispatch, start]) {
      await lose();
      await takeRequests();
      await sql`update private.job_dispatches set busy_until = busy_until - interval '1 minute'`;
      await dispatch();
      await assertRequests(1);
    }
  });

  await t.step("an open transaction with an invitation holds up no other tenant's", async () => {
    const [slow, other] = [await api.team(), await api.team()];
    await using open = await slow.owner.begin();
    await open.sql`select create_invitation(${slow.org}, ${uniqueEmail()})`;
    ok(await other.owner.post("/invitations", { organization_id: other.org, email: uniqueEmail() }));
  });

  await t.step("an invitation stands although its dispatch fails", async () => {
    const { org, owner } = await api.team();
    await sql`delete from private.job_dispatches`;
    await sql`drop table net.queue`;
    ok(await owner.post("/invitations", { organization_id: org, email: uniqueEmail() }));
  });
});
