// The task queue and events, with an adopter's handlers in SQL and in TypeScript.
import assert from "node:assert/strict";
import { join } from "node:path";
import { writeIndexes } from "../../scripts/modules/indexes.ts";
import { startStack } from "../../scripts/stack/stack.ts";
import { bothApis } from "../support/apis.ts";
import { backend, eventually, ok, refused } from "../support/backend.ts";
import { projectWith } from "../support/project.ts";

const MIGRATION = `
  create table public.handled (id bigint generated always as identity, by text, org_id uuid, payload jsonb);
  grant select, insert on public.handled to service_role;
  create function private.handle(payload jsonb, org_id uuid) returns void language plpgsql set search_path = '' as $$ begin
    insert into public.handled (by, org_id, payload) values ('sql', org_id, payload);
    if payload ? 'fail' then raise exception 'No luck.'; end if;
  end $$;
  select private.define_task('in-sql', 'private.handle');`;

const HANDLER = `import { z } from "zod";
import { run } from "../../../../functions-shared/database.ts";
import { taskHandler } from "../task-handler.ts";

export default taskHandler(z.looseObject({}), async (payload, { db, organizationId }) => {
  if (payload.fail) throw new Error("No luck.");
  if (payload.hang) await new Promise(() => {});
  await run(db.from("handled").insert({ by: "typescript", org_id: organizationId, payload }));
});
`;

Deno.test("tasks", async (t) => {
  await using project = await projectWith({ "29990101000000": MIGRATION });
  await Deno.writeTextFile(join(project.root, "supabase/functions/cron/tasks/in-typescript.ts"), HANDLER);
  writeIndexes(project.root);
  await using stack = await startStack({ root: project.root });
  await using bulkhead = backend(stack.info);
  const { sql, team, user, service, runJob } = bulkhead;

  const enqueue = async (name, payload, org = null, key = null) =>
    (await sql`select private.enqueue_task(${name}, ${sql.json(payload)}, org_id => ${org}, key => ${key}) as id`)[0]
      .id;
  const work = async () => ok(await runJob("run-tasks"));
  const handled = async () => [...await sql`select by, org_id, payload from handled order by id`];
  const tasks =
    async () => [...await sql`select status, attempts, last_error from private.tasks where job = 'run-tasks'`];
  const makeDue = () => sql`update private.tasks set run_at = now()`;
  const story = (name, test) =>
    t.step(name, async () => {
      await sql`truncate handled, private.tasks, private.event_handlers`;
      await test(await team());
    });

  for (const by of ["sql", "typescript"]) {
    await story(`a task runs once, and leaves no row (${by})`, async ({ org }) => {
      await enqueue(`in-${by}`, { n: 1 }, org);
      await Promise.all([work(), work(), work()]);
      assert.deepEqual([await handled(), await tasks()], [[{ by, org_id: org, payload: { n: 1 } }], []]);
    });

    await story(`one that fails is put off for longer each time, and is dead after twelve (${by})`, async ({ org }) => {
      await enqueue(`in-${by}`, { fail: "secret" }, org);
      const pauses = [];
      for (let attempt = 1; attempt <= 12; attempt++) {
        await makeDue();
        assert.equal((await work()).failures[0].error, "No luck.");
        pauses.push(
          (await sql`select round(extract(epoch from run_at - now()) / 30)::int as n from private.tasks`)[0].n,
        );
      }
      assert.deepEqual(pauses, [1, 2, 4, 8, 16, 32, 64, 128, 256, 480, 480, 0]);
      assert.deepEqual([await handled(), await tasks()], [[], [{
        status: "dead",
        attempts: 12,
        last_error: "No luck.",
      }]]);

      const operator = await user();
      await sql`insert into private.operators values (${operator.id})`;
      const { dead_tasks } = ok(await operator.rpc("operator_overview"));
      assert.deepEqual(dead_tasks.map(({ name }) => name), [`in-${by}`]);
      assert.doesNotMatch(JSON.stringify(dead_tasks), /secret/);
    });
  }

  await story("a name without a handler says so, and a handler must have the right arguments", async () => {
    await enqueue("constructor", {});
    assert.match((await work()).failures[0].error, /no handler for "constructor"/);
    await assert.rejects(sql`select private.define_task('odd', 'private.is_name')`, /must take \(payload jsonb/);
  });

  await story("a key counts within its name and organization, until the finished task is pruned", async ({ org }) => {
    const enqueued = async (...args) => await enqueue(...args, "once") !== null;
    const raced = await Promise.all([1, 2, 3].map(() => enqueued("in-sql", {}, org)));
    assert.deepEqual(raced.sort(), [false, false, true]);
    assert.deepEqual([await enqueued("in-typescript", {}, org), await enqueued("in-sql", {}, null)], [true, true]);
    await work();
    assert.deepEqual([await enqueued("in-sql", {}, org), await enqueued("in-sql", {}, null)], [false, false]);

    await sql`update private.tasks set status = 'dead' where name = 'in-typescript'`;
    await sql`update private.tasks set run_at = now() - interval '8 days'`;
    ok(await runJob("prune"));
    assert.deepEqual((await tasks()).map(({ status }) => status), ["dead"]);
    assert.ok(await enqueued("in-sql", {}, org));
  });

  await story("a task waits for its time, and goes with its organization unless it outlives it", async (acme) => {
    await sql`
      select private.enqueue_task('in-sql', to_jsonb(outlives), ${acme.org}, now() + '1 hour', outlives_organization => outlives)
      from unnest('{true,false}'::boolean[]) as outlives`;
    assert.deepEqual((await work()).counts, {});
    ok(await acme.owner.delete(`/organizations/${acme.org}`));
    assert.equal(await enqueue("in-sql", {}, acme.org), null);
    await makeDue();
    await work();
    assert.deepEqual(await handled(), [{ by: "sql", org_id: null, payload: true }]);
  });

  await story("tenants take turns, however much one has waiting, and an urgent task goes first", async ({ org }) => {
    await sql`select count(private.enqueue_task('in-sql', '{}', ${org})) from generate_series(1, 50000)`;
    const others = (await sql`insert into organizations (name) select 'Other' from generate_series(1, 7) returning id`)
      .map(({ id }) => id);
    for (const other of [...others, ...others]) await enqueue("in-sql", {}, other);
    await sql`select private.enqueue_task('urgent', '{}', ${org}, is_urgent => true)`;

    const claim = async (batch_size) => ok(await service.rpc("claim_tasks", { job: "run-tasks", batch_size }));
    assert.equal((await claim(1))[0].name, "urgent");
    for (const _round of [1, 2]) {
      const served = [...await claim(3), ...await claim(3), ...await claim(2)];
      assert.deepEqual(served.map(({ organization_id }) => organization_id).sort(), [org, ...others].sort());
    }
  });

  await story("a killed run loses nothing, and a task that kills every run ends as dead", async ({ org }) => {
    await enqueue("in-typescript", { hang: true }, org);
    const doomed = runJob("run-tasks");
    await eventually(async () => assert.equal((await tasks())[0].attempts, 1));
    await stack.services.privilegedFunctions.kill();
    await doomed;
    await stack.services.privilegedFunctions.start();
    assert.deepEqual((await work()).counts, {}, "the lease still holds");
    await sql`update private.tasks set run_at = now(), payload = '{}'`;
    assert.deepEqual((await work()).counts, { "in-typescript": 1 });

    await enqueue("in-typescript", { hang: true }, org);
    await sql`update private.tasks set attempts = 12`;
    await work();
    assert.equal((await tasks())[0].status, "dead");
  });

  await story("a run waits for a database that is restarting", async ({ org }) => {
    await enqueue("in-sql", {}, org);
    await stack.services.postgres.kill();
    const [run] = await Promise.all([work(), stack.services.postgres.start()]);
    assert.deepEqual(run.counts, { "in-sql": 1 });
    await eventually(handled);
  });

  await story("the deletion of its organization waits for a running task, without a deadlock", async (acme) => {
    await enqueue("in-sql", {}, acme.org);
    await using holder = await acme.owner.begin();
    await holder.sql`reset role`;
    await holder.sql`lock table handled in share mode`;
    const running = work();
    await holder.blocks();
    await assert.rejects(sql`select from organizations where id = ${acme.org} for update nowait`, { code: "55P03" });
    await holder.rollback();
    assert.deepEqual((await running).counts, { "in-sql": 1 });
  });

  await story("users cannot touch the queue", async ({ owner }) => {
    const claim = { task_id: crypto.randomUUID(), attempt: 1 };
    refused(await owner.rpc("claim_tasks", { job: "run-tasks", batch_size: 1 }), 403);
    refused(await owner.rpc("run_task", claim), 403);
    refused(await owner.rpc("settle_task", { ...claim, outcome: "done" }), 403);
  });

  for (const api of bothApis) {
    await story(`each subscriber gets an event once, and the audit log has it (${api.name})`, async (acme) => {
      const { org, owner, nonMember } = acme;
      await sql`
        select private.subscribe('invitation.accepted', 'in-typescript'), private.subscribe('member.*', 'in-sql'),
          private.subscribe('member.added', 'in-sql')`;
      const { id, token } = ok(await api.invite(owner, org, nonMember.email));
      assert.deepEqual(await tasks(), []);
      ok(await api.answer(nonMember, "accept", { token }));
      await work();

      const events = (await handled()).sort((a, b) => a.by.localeCompare(b.by)).map(({ payload }) => payload);
      assert.deepEqual(events.map(({ type, target_id }) => [type, target_id]), [
        ["member.added", nonMember.id],
        ["invitation.accepted", id],
      ]);
      const entries = ok(await owner.get(`/organizations/${org}/audit-log?limit=2`)).items;
      assert.deepEqual(
        events.map((event) => [event.type, event.organization_id, event.actor_id, event.data]),
        entries.map((entry) => [entry.action, entry.organization_id, entry.actor_id, entry.changes]),
      );
    });
  }

  await story("an event that is not logged writes nothing until someone subscribes", async ({ org }) => {
    const emit = () => sql`select private.emit_event(${org}, 'page.viewed', null, '{}', is_logged => false)`;
    await emit();
    assert.deepEqual(await tasks(), []);
    await sql`select private.subscribe('*', 'in-sql')`;
    await emit();
    assert.deepEqual([(await tasks()).length, (await sql`select from audit_log where action = 'page.viewed'`).count], [
      1,
      0,
    ]);
    await assert.rejects(sql`select private.subscribe('*.created', 'in-sql')`, /pattern_check/);
  });
});
