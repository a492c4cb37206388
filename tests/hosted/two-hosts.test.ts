// The platform runs as many copies of a function as it likes. Here two hosts share one database, and each race has a
// runner on both. A held lock makes sure that both are under way before either can finish.
import assert from "node:assert/strict";
import { ok, refused, uniqueEmail } from "../support/backend.ts";
import { billing } from "../support/billing.ts";
import { startTwoHosts, statuses } from "../support/two-hosts.ts";

Deno.test("two function hosts on one database", async (t) => {
  await using both = await startTwoHosts();
  const { first, second, hosts, onBoth, race } = both;
  const { sql, info } = first;

  await t.step("of two owners who leave at once, one stays", async () => {
    const { org, owner } = await first.team();
    const owners = [owner, await first.join(org, "owner")];
    const leave = (who, n) => () => onBoth(who)[n].delete(`/organizations/${org}/members/${who.id}`);
    assert.deepEqual(statuses(await race(org, owners.map(leave))), [204, 409]);
  });

  await t.step("the last seat goes to one of two invitations", async () => {
    const { org, owner } = await first.team();
    await first.join(org, "member");
    const invite = (as) => () =>
      as.post("/invitations", { organization_id: org, email: uniqueEmail(), send_email: false });
    assert.deepEqual(statuses(await race(org, onBoth(owner).map(invite))), [201, 402]);
  });

  await t.step("an invitation accepted on both makes one member", async () => {
    const { org, owner, nonMember } = await first.team();
    const terms = { organization_id: org, email: nonMember.email, send_email: false };
    const { token } = ok(await owner.post("/invitations", terms));
    const responses = await race(org, onBoth(nonMember).map((as) => () => as.post("/invitations/accept", { token })));
    assert.deepEqual(ok(responses[0]), ok(responses[1]));
    const added = await sql`select from audit_log where action = 'member.added' and target_id = ${nonMember.id}`;
    assert.equal(added.count, 1);
  });

  await t.step("a removal on one host applies on the other at once", async () => {
    const { org, owner, member } = await first.team();
    const elsewhere = second.withToken(member.token);
    ok(await elsewhere.get(`/organizations/${org}`));
    ok(await owner.delete(`/organizations/${org}/members/${member.id}`));
    refused(await elsewhere.get(`/organizations/${org}`), 404);
  });

  await t.step("they share the outbox, and each email goes once", async () => {
    const { org, owner } = await first.team();
    await first.upgrade(org);
    // More than one run may send, so both have work whichever starts first.
    const emails = Array.from({ length: 120 }, () => uniqueEmail());
    for (const part of [emails.slice(0, 60), emails.slice(60)]) {
      ok(await owner.post("/invitations/bulk", { organization_id: org, emails: part }));
    }
    const runs = (await Promise.all(hosts.map((host) => host.runJob("send-emails")))).map((response) => ok(response));
    assert.ok(runs.every(({ counts }) => counts.sent > 0), JSON.stringify(runs));
    const received = await (await fetch(info.inboxUrl)).json();
    assert.deepEqual(received.map(({ to }) => to).sort(), emails.sort());
  });

  await t.step("they share the due invoices, and each reaches Stripe once", async () => {
    const stripe = billing(first);
    const tenants = await Promise.all(Array.from({ length: 12 }, () => stripe.owing()));
    const runs = (await Promise.all(hosts.map((host) => host.runJob("daily-invoices")))).map((response) =>
      ok(response)
    );
    assert.deepEqual(runs.flatMap(({ failures }) => failures), []);
    for (const tenant of tenants) {
      assert.deepEqual((await stripe.seatInvoicesAtStripe(tenant)).map(({ total }) => total), [2400]);
      assert.equal((await stripe.invoices(tenant)).length, 1);
    }
  });

  await t.step("a checkout begun on both opens one page for one customer", async () => {
    const stripe = billing(first);
    const { org, owner } = await first.team();
    const pages = await Promise.all(onBoth(owner).map(async (as) => ok(await stripe.checkout({ owner: as, org })).url));
    assert.equal(pages[0], pages[1]);
    assert.equal((await stripe.customersOf(org)).length, 1);
  });

  await t.step("an event delivered to both is stored once", async () => {
    const stripe = billing(first);
    const tenant = await stripe.tenant("drop");
    await stripe.startSubscription(tenant.customer);
    const event = (await stripe.events(tenant.customer)).find(({ type }) => type === "customer.subscription.created");
    for (const response of await Promise.all(hosts.map((host) => billing(host).deliver(event)))) ok(response);
    assert.equal((await sql`select from subscriptions where organization_id = ${tenant.org}`).count, 1);
  });
});
