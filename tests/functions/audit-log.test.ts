import assert from "node:assert/strict";
import { testBothApis } from "../support/apis.ts";
import { allItems, anon, ok, organization, refused, service, team, uniqueEmail, user } from "../support/mod.ts";

testBothApis("every change to an organization is logged, with its actor and before and after", async (api) => {
  const [owner, joiner, decliner] = [await user(), await user(), await user()];
  const org = await organization(owner, "Before");
  ok(await api.renameOrganization(owner, org, "After"));
  const { token } = ok(await api.resend(owner, ok(await api.invite(owner, org, joiner.email))));
  ok(await api.answer(joiner, "accept", { token }));
  ok(await api.answer(decliner, "decline", { id: ok(await api.invite(owner, org, decliner.email)).id }));
  ok(await api.revoke(owner, ok(await api.invite(owner, org, uniqueEmail()))));
  ok(await api.setRole(owner, org, joiner, "admin"));
  ok(await api.setRole(owner, org, owner, "owner"));
  ok(await api.removeMember(joiner, org, joiner));
  refused(await api.removeMember(owner, org, owner), 409);

  const log = (await allItems(owner, `/organizations/${org}/audit-log?limit=4`)).reverse();
  assert.deepEqual(log.map(({ action, actor_id }) => [action, actor_id]), [
    ["organization.created", owner.id],
    ["member.added", owner.id],
    ["organization.updated", owner.id],
    ["invitation.created", owner.id],
    ["invitation.resent", owner.id],
    ["invitation.accepted", joiner.id],
    ["member.added", joiner.id],
    ["invitation.created", owner.id],
    ["invitation.declined", decliner.id],
    ["invitation.created", owner.id],
    ["invitation.revoked", owner.id],
    ["member.role_changed", owner.id],
    ["member.removed", joiner.id],
  ]);
  const entry = (name) =>
    log.filter(({ action }) => action === name).map(({ target_id, changes }) => [target_id, changes]);
  assert.deepEqual(entry("organization.updated"), [[org, { before: { name: "Before" }, after: { name: "After" } }]]);
  assert.deepEqual(entry("member.role_changed"), [[joiner.id, {
    before: { role: "member" },
    after: { role: "admin" },
  }]]);
  assert.ok(!JSON.stringify(log).includes(token));
});

Deno.test("admins read and filter the log; members do not", async () => {
  const { org, owner, admin, member } = await team();
  const log = `/organizations/${org}/audit-log`;
  refused(await member.get(log), 403, "forbidden");
  assert.deepEqual(ok(await member.from("audit_log").select()), []);

  ok(await admin.patch(`/organizations/${org}/members/${member.id}`, { role: "admin" }));
  const actions = async (filters) =>
    ok(await admin.get(`${log}?${new URLSearchParams(filters)}`)).items.map((e) => e.action);
  const [{ created_at }] = ok(await admin.get(log)).items;
  assert.deepEqual(await actions({ action: "organization.created" }), ["organization.created"]);
  assert.deepEqual(await actions({ actor_id: owner.id }), ["member.added", "organization.created"]);
  assert.deepEqual(await actions({ target_id: member.id }), ["member.role_changed", "member.added"]);
  assert.deepEqual(await actions({ since: created_at }), ["member.role_changed"]);
  assert.deepEqual(await actions({ until: created_at, target_id: member.id }), ["member.added"]);
  assert.deepEqual(await actions({ action: "member.*" }), []);
});

Deno.test("no API role writes, changes or deletes an entry, the service role included", async () => {
  const { org, owner } = await team();
  const before = ok(await owner.from("audit_log").select());
  for (const who of [owner, anon, service]) {
    for (
      const response of [
        await who.from("audit_log").insert({ organization_id: org, action: "member.added", changes: {} }),
        await who.from("audit_log").update({ actor_id: null }).eq("organization_id", org),
        await who.from("audit_log").delete().eq("organization_id", org),
      ]
    ) assert.equal(response.error?.code, "42501");
  }
  assert.deepEqual(ok(await owner.from("audit_log").select()), before);
});

Deno.test("a time is read as the API gives it, escaped or not, and as a day; any other gets the form", async () => {
  const { org, owner } = await team();
  const log = (query) => owner.get(`/organizations/${org}/audit-log?${query}`);
  const { items } = ok(await log(""));
  const { created_at } = items[1];
  for (
    const since of [created_at, encodeURIComponent(created_at), created_at.replace("T", "%20").replace(/:00$/, "")]
  ) {
    assert.deepEqual(ok(await log(`since=${since}`)).items, items.slice(0, 2), since);
  }
  assert.deepEqual(ok(await log("since=2026-01-01&until=2999-01-01T10:00-05:00")).items, items);
  for (const since of ["yesterday", "2026-01-01T10:00:00", "2026-13-01", "1767225600"]) {
    assert.match(refused(await log(`since=${since}`), 422).detail, /since.*2026-01-31T09:30:00Z/);
  }
});
