// The grace period, and what a restricted organization can and cannot do.
import assert from "node:assert/strict";
import { testBothApis } from "../support/apis.ts";
import { billing } from "../support/billing.ts";
import { completeExport } from "../support/export.ts";
import { eventually, inbox, join, ok, refused, service, shared, sql, team, uniqueEmail } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";
import { temporaryPlan } from "../support/plans.ts";

const { summary, checkout } = billing(shared);
const restricted = (response) => refused(response, 402, "billing_restricted");
const setStatus = (org, status) => sql`update subscriptions set status = ${status} where organization_id = ${org}`;

testBothApis(
  "an overdue organization works through its grace period, and then can only read and shrink",
  async (api) => {
    await using notes = await notesTable();
    await using plan = await temporaryPlan({});
    const [acme, other] = [await team(), await team()];
    const { org, owner, admin, member, nonMember } = acme;
    for (const tenant of [acme, other]) await plan.giveTo(tenant.org);
    const note = ok(await notes.add(member, org));
    const invitation = ok(await api.invite(owner, org, nonMember.email, { send_email: false }));
    const overdueFor = (days) =>
      sql`update subscriptions set status = 'past_due', overdue_at = now() - ${days} * interval '1 day' where organization_id = ${org}`;

    await overdueFor(400);
    assert.deepEqual(await summary(acme).then((s) => [s.overdue, s.restricted_at]), [true, null]);
    ok(await notes.add(member, org));
    await plan.update({ grace_period_days: 7 });
    await overdueFor(6.9);
    assert.ok(new Date((await summary(acme)).restricted_at) > new Date());
    ok(await notes.add(member, org));

    await overdueFor(7.1);
    assert.match(restricted(await notes.add(owner, org)).message, /read-only. A payment is overdue/);
    restricted(await member.from(notes.table).update({ body: "Edited" }).eq("id", note.id));
    restricted(await api.invite(owner, org, uniqueEmail()));
    restricted(await api.resend(owner, invitation));
    restricted(await api.answer(nonMember, "accept", { token: invitation.token }));
    restricted(await owner.rpc("invite_member", { org_id: org, new_user_id: other.member.id }));
    const bulk = await owner.post("/invitations/bulk", { organization_id: org, emails: [uniqueEmail()] });
    assert.equal(ok(bulk).results[0].status, "billing_restricted");
    refused(await notes.add(nonMember, org), 403, "not_found");
    ok(await notes.add(other.member, other.org));
    ok(await notes.add(service, org));

    assert.equal(ok(await member.from(notes.table).select()).length, 4);
    await completeExport(owner, org);
    ok(await api.revoke(owner, invitation));
    ok(await api.removeMember(owner, org, member));
    await shared.deleteUser(member);
    ok(await owner.from(notes.table).delete().eq("id", note.id));
    ok(await checkout(acme));
    ok(await api.transfer(owner, org, admin));

    await setStatus(org, "unpaid");
    restricted(await notes.add(owner, org));
    await setStatus(org, "active");
    ok(await notes.add(owner, org));
  },
);

Deno.test("changing plans or canceling is no way out of an unpaid seat invoice, and paying it is", async () => {
  await using notes = await notesTable();
  await using plan = await temporaryPlan({ grace_period_days: 0 });
  const { org, owner } = await team();
  await plan.giveTo(org);
  await sql`
    insert into invoices (organization_id, subscription_id, number, period_start, period_end, currency, total, status)
    select ${org}, id, 1, '2026-01-01', '2026-02-01', 'usd', 2400, 'open' from subscriptions where organization_id = ${org}`;
  ok(await notes.add(owner, org));
  await sql`update invoices set status = 'failed' where organization_id = ${org}`;
  await eventually(async () => assert.match((await inbox(owner.email))[0].text, /read-only from \d{4}-.* UTC/));

  await sql`update subscriptions set plan_id = 'pro' where organization_id = ${org}`;
  restricted(await notes.add(owner, org));
  await setStatus(org, "canceled");
  restricted(await notes.add(owner, org));
  await sql`update invoices set status = 'paid' where organization_id = ${org}`;
  ok(await notes.add(owner, org));
});

testBothApis(
  "the grace period of too many members starts with the downgrade, and ends when enough have gone",
  async (api) => {
    await using notes = await notesTable();
    await using large = await temporaryPlan({});
    await using small = await temporaryPlan({ seat_limit: 2, grace_period_days: 7 });
    const acme = await team();
    const { org, owner, admin, member } = acme;
    await large.giveTo(org);
    const fourth = await join(org, "member");
    const moveTo = ({ id }) => sql`update subscriptions set plan_id = ${id} where organization_id = ${org}`;
    const weekPasses = () =>
      sql`update private.organizations_over_limit set since = since - interval '7 days' where organization_id = ${org}`;

    await moveTo(small);
    assert.deepEqual(await summary(acme).then((s) => [s.over_limit, s.exceeded_limits, s.overdue]), [
      true,
      ["seats"],
      false,
    ]);
    ok(await notes.add(member, org));
    await weekPasses();
    assert.match(restricted(await notes.add(member, org)).message, /more seats than its plan allows/);
    ok(await api.removeMember(fourth, org, fourth));
    restricted(await notes.add(member, org));
    ok(await api.removeMember(owner, org, admin));
    ok(await notes.add(member, org));

    await small.update({ seat_limit: 1 });
    ok(await notes.add(member, org));
    await weekPasses();
    restricted(await notes.add(member, org));
    await moveTo(large);
    ok(await notes.add(member, org));
  },
);

Deno.test("too many rows restrict in the same way, and deleting some lifts it", async () => {
  await using notes = await notesTable();
  await using plan = await temporaryPlan({ grace_period_days: 0 });
  await sql`select private.limit_rows(${notes.table}::regclass, ${notes.table})`;
  const { org, owner } = await team();
  await plan.giveTo(org);
  const [kept, surplus] = [ok(await notes.add(owner, org)), ok(await notes.add(owner, org))];
  const edit = () => owner.from(notes.table).update({ body: "Edited" }).eq("id", kept.id);

  await plan.update({ limits: { [notes.table]: 1 } });
  restricted(await edit());
  ok(await owner.from(notes.table).delete().eq("id", surplus.id));
  ok(await edit());
  assert.equal((await sql`select from private.organizations_over_limit where organization_id = ${org}`).count, 0);
});
