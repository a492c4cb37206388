import assert from "node:assert/strict";
import { testBothApis } from "../support/apis.ts";
import { deleteUser, join, ok, organization, refused, sql, team, uniqueEmail, upgrade, user } from "../support/mod.ts";

async function founder() {
  const owner = await user("owner");
  return { owner, org: await organization(owner) };
}

function assertLimited(response, per) {
  const { detail, message } = refused(response, 429, "rate_limited");
  assert.match(message ?? detail, new RegExp(`a day per ${per} is reached`));
}

testBothApis("one organization emails an address five times a day, whoever sends and however", async (api) => {
  const { org, owner, admin, nonMember } = await team();
  ok(await api.answer(nonMember, "decline", { id: ok(await api.invite(owner, org, nonMember.email)).id }));
  const invitation = ok(await api.invite(admin, org, nonMember.email));
  for (const sender of [owner, admin, owner]) ok(await api.resend(sender, invitation));

  assertLimited(await api.resend(admin, invitation), "organization and recipient");
  ok(await api.revoke(admin, invitation));
  assertLimited(await api.invite(owner, org, nonMember.email), "organization and recipient");
  const bulk = ok(await owner.rpc("create_invitations", { org_id: org, emails: [nonMember.email, uniqueEmail()] }));
  assert.deepEqual(bulk.map(({ status }) => status), ["rate_limited", "invited"]);

  const byHand = ok(await api.invite(owner, org, nonMember.email, { send_email: false }));
  const retryAfter = Number((await owner.post(`/invitations/${byHand.id}/resend`)).headers.get("Retry-After"));
  assert.ok(retryAfter > 80_000 && retryAfter <= 86_400, String(retryAfter));
  await sql`update private.email_limit_uses set used_at = used_at - interval '1 day' where organization_id = ${org}`;
  ok(await api.resend(admin, byHand));
});

testBothApis("one sender gets ten for an inbox in any spelling, and cannot keep others from it", async (api) => {
  const [sender, name] = [await user(), crypto.randomUUID().replaceAll("-", "")];
  for (let sent = 1; sent <= 11; sent++) {
    const org = await organization(sender);
    const spelling = `${name.slice(0, sent)}.${name.slice(sent)}+${sent}@${sent % 2 ? "gmail" : "googlemail"}.com`;
    const response = await api.invite(sender, org, spelling);
    if (sent <= 10) ok(response);
    else assertLimited(response, "sender and recipient");
    ok(await api.deleteOrganization(sender, org));
  }
  const { owner, org } = await founder();
  ok(await api.invite(owner, org, `${name}@gmail.com`));
});

Deno.test("an inbox gets twenty a day from everyone, although senders are deleted or race", async () => {
  const email = uniqueEmail();
  for (let sent = 0; sent < 19; sent++) {
    const { owner, org } = await founder();
    ok(await owner.post("/invitations", { organization_id: org, email }));
    await deleteUser(owner);
  }
  const [first, second] = [await founder(), await founder()];
  await using slow = await first.owner.begin();
  await slow.sql`select create_invitation(${first.org}, ${email})`;
  // It is not held up by the open transaction, which then finds the limit reached.
  ok(await second.owner.post("/invitations", { organization_id: second.org, email }));
  await assert.rejects(slow.commit(), /20 emails a day per recipient/);
});

testBothApis("an organization sends 500 a day, through all of its admins", async (api) => {
  const { org, owner } = await founder();
  await upgrade(org);
  await sql`
    insert into private.email_limit_uses (organization_id, mailbox_sha256)
    select ${org}, sha256(gen_random_uuid()::text::bytea) from generate_series(1, 499)`;
  ok(await api.invite(await join(org, "admin"), org, uniqueEmail()));
  assertLimited(await api.invite(owner, org, uniqueEmail()), "organization");
  ok(await api.invite(owner, await organization(owner), uniqueEmail()));
});
