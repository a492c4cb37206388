import assert from "node:assert/strict";
import { testBothApis } from "../support/apis.ts";
import { send, userOperations, workingRequest } from "../support/requests.ts";
import { apiKey, ok, organization, refused, sql, team, uniqueEmail, upgrade, withMfa } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";

testBothApis("only an owner whose session has MFA turns the requirement on or off", async (api) => {
  const { org, owner, admin } = await team();
  ok(await owner.post(`/organizations/${org}/roles`, { name: "security", permissions: ["organization.require_mfa"] }));
  refused(await api.requireMfa(owner, org, true), 403, "mfa_required");
  refused(await api.requireMfa(await withMfa(admin), org, true), 403, "forbidden");
  refused(await api.requireMfa(await apiKey(owner, org, "security"), org, true), 403, "mfa_required");

  assert.equal(ok(await api.requireMfa(await withMfa(owner), org, true)).require_mfa, true);
  refused(await api.requireMfa(owner, org, false), 403, "mfa_required");
  ok(await api.requireMfa(await withMfa(owner), org, false));
  ok(await api.renameOrganization(admin, org, "Open again"));
  const changes =
    await sql`select changes from audit_log where organization_id = ${org} and action = 'organization.updated' order by created_at`;
  assert.deepEqual(changes.map(({ changes }) => changes.after), [{ require_mfa: true }, { require_mfa: false }, {
    name: "Open again",
  }]);
});

testBothApis("a weaker session sees the organization, can leave it, and reaches nothing in it", async (api) => {
  await using notes = await notesTable();
  const { org, owner, admin, member, nonMember } = await team();
  const open = await organization(admin, "Open");
  await upgrade(org);
  const key = await apiKey(owner, org, "admin");
  ok(await owner.post(`/organizations/${org}/roles`, { name: "support", permissions: [] }));
  const { token } = ok(await api.invite(owner, org, nonMember.email, { send_email: false }));
  const note = ok(await notes.add(admin, org));
  ok(await api.requireMfa(await withMfa(owner), org, true));

  assert.equal(ok(await admin.get(`/organizations/${org}`)).require_mfa, true);
  const tables =
    await sql`select table_name from information_schema.columns where table_schema = 'public' and column_name = 'organization_id'`;
  for (const { table_name } of tables) {
    assert.deepEqual(ok(await admin.from(table_name).select().eq("organization_id", org)), [], table_name);
  }
  assert.deepEqual(ok(await admin.from("profiles").select("id")), [{ id: admin.id }]);
  assert.deepEqual(ok(await admin.from(notes.table).delete().eq("id", note.id).select()), []);
  assert.deepEqual(await api.roles(admin, org), []);
  assert.equal(ok(await admin.rpc("is_org_member", { org_id: org })), false);
  for (
    const response of [
      await notes.add(admin, org),
      await api.renameOrganization(admin, org, "Mine"),
      await api.deleteOrganization(owner, org),
      await api.invite(admin, org, uniqueEmail()),
      await api.createKey(admin, org, "member"),
      await api.transfer(owner, org, admin),
      await owner.rpc("export_organization", { org_id: org }),
      await admin.rpc("billing_summary", { org_id: org }),
      await admin.get(`/organizations/${org}/audit-log`),
    ]
  ) refused(response, 403, "mfa_required");
  await api.removeMember(admin, org, member);

  for (const actor of [await withMfa(admin), await withMfa(member), key]) ok(await notes.add(actor, org));
  ok(await notes.add(admin, open));
  ok(await api.answer(nonMember, "accept", { token }));
  refused(await notes.add(nonMember, org), 403, "mfa_required");

  ok(await api.removeMember(member, org, member));
  refused(await member.get(`/organizations/${org}`), 404);
  refused(await api.removeMember(owner, org, owner), 409, "last_owner");
});

Deno.test("no route gives a weaker session anything of the organization, or changes it", async () => {
  // Restoring takes a deleted organization, and has its own test.
  const open = ["getOrganization", "listOrganizations", "createOrganization", "listPlans", "restoreOrganization"];
  for (
    const operation of userOperations.filter(({ operationId, path }) =>
      !open.includes(operationId) && path !== "/profile"
    )
  ) {
    const request = await workingRequest(operation);
    if (request.caller !== request.owner) continue;
    await sql`update organizations set require_mfa = true where id = ${request.org}`;
    const { status, body } = await send(operation, request);
    const outcome = status === 200 ? JSON.stringify(body.items) : body.code;
    assert.ok(["[]", "mfa_required", "not_found"].includes(outcome), `${operation.operationId}: ${status} ${outcome}`);
    ok(await send(operation, request, await withMfa(request.owner)));
  }
});
