import assert from "node:assert/strict";
import { info, ok, readResponse, refused, runJob, service, sql, team, uniqueEmail, user } from "../support/mod.ts";

const post = async (headers, body) =>
  readResponse(await fetch(`${info.apiUrl}/functions/v1/cron`, { method: "POST", headers, body }));

Deno.test("cron takes a current signature and nothing else", async () => {
  const minutesAway = (minutes) => ({ at: new Date(Date.now() + minutes * 60_000) });
  ok(await runJob("prune", minutesAway(-4)));
  for (
    const response of [
      await runJob("prune", minutesAway(-6)),
      await runJob("prune", minutesAway(6)),
      await runJob("prune", { secret: `whsec_${btoa("x".repeat(32))}` }),
      await (await user()).post("/cron", { job: "prune" }),
      await service.post("/cron", { job: "prune" }),
      await post({ Authorization: `Bearer ${info.cronSecret}` }, "not even JSON"),
    ]
  ) refused(response, 401, "invalid_cron_signature");
  for (const job of ["nap", "constructor"]) assert.match(refused(await runJob(job), 422).detail, /send-emails/);
});

Deno.test("the function accepts what the SQL signer makes, byte for byte as pg_net sends it", async () => {
  const [{ headers, body }] =
    await sql`select headers, body::text from private.signed_job_request('prune', ${info.cronSecret})`;
  const { run_id } = ok(await post(headers, body));
  const [run] =
    await sql`select job, outcome, finished_at is not null as finished from private.job_runs where id = ${run_id}`;
  assert.deepEqual(run, { job: "prune", outcome: "succeeded", finished: true });

  refused(await post(headers, JSON.stringify(JSON.parse(body))), 401);
  refused(await post(headers, body.replace("prune", "send-emails")), 401);
});

Deno.test("users cannot reach the jobs' SQL functions", async () => {
  const { owner } = await team();
  for (
    const [name, args] of Object.entries({
      claim_mail: { batch_size: 1 },
      claim_emails: { batch_size: 1 },
      settle_mail: { mail_id: owner.id, attempt: 1, outcome: "sent" },
      prune: { batch_size: 1 },
      start_job_run: { job: "prune" },
      finish_job_run: { run_id: 1, outcome: "failed", summary: {}, more: false },
    })
  ) assert.equal((await owner.rpc(name, args)).error?.code, "42501", name);
});

Deno.test("prune clears old runs, sent email, dead invitations and spent keys, and nothing newer", async () => {
  const { org: organization_id, owner } = await team();
  const invite = async () =>
    ok(await owner.post("/invitations", { organization_id, email: uniqueEmail(), send_email: false }));
  const [dead, live] = [await invite(), await invite()];
  await using session = await owner.begin();
  for (const key of ["old", "new"]) {
    await session.sql`select private.claim_idempotency_key(${organization_id}, 'public.invitations', ${key}, '{}')`;
  }
  await session.commit();
  const job = crypto.randomUUID();
  await sql`update invitations set expires_at = now() - interval '31 days' where id = ${dead.id}`;
  await sql`update private.idempotency_keys set created_at = now() - interval '25 hours' where user_id = ${owner.id} and key = 'old'`;
  await sql`
    insert into private.tasks (name, job, lane, status, run_at, payload)
    select 'send-email', 'send-emails', 0, 'done', now() - age, ${sql.json({ invitation_id: live.id })}
    from unnest('{8 days, 6 days}'::interval[]) as age`;
  await sql`
    insert into private.job_runs (job, started_at, outcome)
    select ${job}, now() - interval '29 days' - sign(n) * interval '2 days', 'succeeded' from generate_series(0, 2500) n`;

  assert.equal(ok(await runJob("prune")).more, false);
  assert.deepEqual(ok(await owner.from("invitations").select("id")), [{ id: live.id }]);
  assert.deepEqual([...await sql`select key from private.idempotency_keys where user_id = ${owner.id}`], [{
    key: "new",
  }]);
  assert.equal((await sql`select from private.mail_outbox where invitation_id = ${live.id}`).count, 1);
  assert.equal((await sql`select from private.job_runs where job = ${job}`).count, 1);
});
