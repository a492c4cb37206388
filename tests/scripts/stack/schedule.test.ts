import assert from "node:assert/strict";
import { startDatabase } from "../../../scripts/stack/database.ts";
import { startSchedule } from "../../../scripts/stack/schedule.ts";
import { column, eventually } from "./fixture.ts";

// Six fields, so that the test need not wait for a minute to pass.
const SCHEDULE = `
  create schema private;
  create view private.job_schedule (job, schedule) as values ('tick', '* * * * * *');
  create function private.dispatch_job(job text) returns void language sql return pg_notify('bulkhead_jobs', job);
  create function private.signed_job_request(job text, secret text, out headers jsonb, out body jsonb)
    language sql as $$ select jsonb_build_object('signature', secret), jsonb_build_object('job', job) $$;`;

Deno.test("the schedule runner", async (t) => {
  await using database = await startDatabase({ migrate: false });
  await column(database.dbUrl, SCHEDULE);

  const calls: { job: string; body: string; signature: string | null; prefer: string | null }[] = [];
  const slowJob = Promise.withResolvers<void>();
  await using cron = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const body = await request.text();
    const { job } = JSON.parse(body);
    calls.push({ job, body, signature: request.headers.get("signature"), prefer: request.headers.get("prefer") });
    if (job === "slow") await slowJob.promise;
    return new Response("answer", { status: job === "broken" ? 500 : 200 });
  });
  const progress: string[] = [];
  const options = {
    dbUrl: database.dbUrl,
    cronUrl: `http://127.0.0.1:${cron.addr.port}`,
    cronSecret: () => "the secret",
    onProgress: (message: string) => progress.push(message),
  };
  await using _ = await startSchedule(options);

  const dispatch = (job: string) => column(database.dbUrl, `select private.dispatch_job('${job}')`);
  const count = (job: string) => calls.filter((call) => call.job === job).length;
  async function anotherTick() {
    const before = count("tick");
    await eventually(() => assert.ok(count("tick") > before));
  }

  await t.step("posts each job on its schedule, with the bytes and headers that the database signed", async () => {
    await anotherTick();
    assert.deepEqual(calls[0], {
      job: "tick",
      body: '{"job": "tick"}',
      signature: "the secret",
      prefer: "respond-async",
    });
  });

  await t.step("as pg_net does, sends nothing while a response is slow, and merges no requests", async () => {
    await dispatch("slow");
    await eventually(() => assert.equal(count("slow"), 1));
    for (let i = 0; i < 3; i++) await dispatch("behind");
    const whileWaiting = count("behind");
    slowJob.resolve();
    await eventually(() => assert.equal(count("behind"), 3));
    assert.equal(whileWaiting, 0);
  });

  await t.step("reports a failed run", async () => {
    await dispatch("broken");
    await eventually(() => assert.ok(progress.includes("Job broken failed: 500 answer")));
  });

  await t.step("when untimed, reads no schedule and still posts what is dispatched", async () => {
    await column(
      database.dbUrl,
      "create or replace view private.job_schedule (job, schedule) as values ('tick', 'never')",
    );
    await assert.rejects(startSchedule(options), /"never" of job tick is not valid/);
    await using _untimed = await startSchedule({ ...options, untimed: true });
    await dispatch("asked");
    await eventually(() => assert.equal(count("asked"), 2));
  });

  await t.step("carries on after Postgres is killed", async () => {
    await database.postgres.kill();
    await database.postgres.start();
    await anotherTick();
  });
});
