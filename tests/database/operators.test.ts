import assert from "node:assert/strict";
import { anon, ok, organization, refused, service, sql, team, uniqueEmail, user } from "../support/mod.ts";

async function operator() {
  const appointed = await user("operator");
  await sql`insert into private.operators (user_id) values (${appointed.id})`;
  return appointed;
}

Deno.test("an operator sees organizations, seats, runs and stuck email, and each look is logged", async () => {
  const [{ org, owner }, viewer] = [await team(), await operator()];
  const email = uniqueEmail();
  const invitation = ok(await owner.post("/invitations", { organization_id: org, email, send_email: false }));
  await sql`
    insert into private.tasks (name, job, lane, status, last_error, payload)
    values ('send-email', 'send-emails', 0, 'failed', '550', ${sql.json({ invitation_id: invitation.id })})`;
  const [run] =
    await sql`insert into private.job_runs (job, started_at) values ('prune', now() - interval '1 hour') returning id::int`;
  const deleted = await organization(owner);
  ok(await owner.delete(`/organizations/${deleted}`));

  const pages = [];
  do pages.push(
    ok(await viewer.rpc("operator_overview", { after_id: pages.at(-1)?.next_after_id, max_rows: 100 })),
  ); while (pages.at(-1).next_after_id);

  const [{ members, pending_invitations, plan, seat_limit }] = pages.flatMap((page) => page.organizations).filter((
    { id },
  ) => id === org);
  assert.deepEqual([members, pending_invitations, plan, seat_limit], [3, 1, "free", 5]);
  const [overview] = pages;
  assert.ok(overview.stuck_mail.some(({ invitation_id }) => invitation_id === invitation.id));
  assert.ok(overview.troubled_job_runs.some(({ id, outcome }) => id === run.id && outcome === "unfinished"));
  assert.ok(overview.job_runs.some(({ job }) => job === "prune"));
  assert.ok(overview.deleted_organizations.some(({ id }) => id === deleted));
  assert.ok(!JSON.stringify(pages).includes(email));
  assert.equal((await sql`select from private.operator_log where operator_id = ${viewer.id}`).count, pages.length);
});

Deno.test("nobody else gets the overview, and it gives no other access", async () => {
  const [{ org, owner }, viewer] = [await team(), await operator()];
  for (const who of [owner, anon, service]) assert.equal((await who.rpc("operator_overview")).error?.code, "42501");
  assert.deepEqual(ok(await viewer.from("organizations").select()), []);
  refused(await viewer.delete(`/organizations/${org}`), 404);

  await sql`delete from private.operators where user_id = ${viewer.id}`;
  refused(await viewer.rpc("operator_overview"), 403, "forbidden");
});
