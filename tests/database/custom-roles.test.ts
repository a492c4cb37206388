import assert from "node:assert/strict";
import { testBothApis } from "../support/apis.ts";
import { allItems, apiKey, join, ok, refused, service, sql, team, uniqueEmail, upgrade, user } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";

const quietly = (role) => ({ role, send_email: false });
const permissionNames = async ({ org, owner }) =>
  (await allItems(owner, `/organizations/${org}/permissions?limit=7`)).map(({ name }) => name);
const defineRole = ({ org, owner }, name, permissions) =>
  owner.post(`/organizations/${org}/roles`, { name, permissions }).then(ok);

testBothApis(
  "a role gives exactly its permissions, from the next request on, and only in its organization",
  async (api) => {
    await using notes = await notesTable();
    const [{ org, admin, member }, other] = [await team(), await team()];
    const name = 'Support, level 1 (日本) & "more" 100%';
    const role = ok(await api.createRole(admin, org, name, ["content.read", "content.read"]));
    assert.deepEqual([role.name, role.permissions], [name, ["content.read"]]);
    refused(await api.setRole(other.owner, other.org, other.member, name), 422, "validation_failed");
    ok(await api.createRole(other.owner, other.org, name, ["content.write", "content.read"]));

    ok(await notes.add(member, org));
    ok(await api.setRole(admin, org, member, name));
    assert.equal(ok(await member.get(`/organizations/${org}`)).role, name);
    assert.equal(ok(await member.from(notes.table).select()).length, 1);
    refused(await notes.add(member, org), 403, "forbidden");

    ok(await api.updateRole(admin, org, name, { permissions: ["content.read", "content.write"] }));
    ok(await notes.add(member, org));
    ok(await api.updateRole(admin, org, name, { permissions: [] }));
    assert.deepEqual(ok(await member.from(notes.table).select()), []);

    const listed = await api.roles(member, org);
    assert.deepEqual(listed.map((role) => [role.name, role.built_in]), [["member", true], ["admin", true], [
      "owner",
      true,
    ], [name, false]]);
    assert.deepEqual(await allItems(member, `/organizations/${org}/roles?limit=1`), listed);
    assert.deepEqual(await api.roles(other.owner, org), []);
  },
);

testBothApis(
  "a role works in invitations and keys, follows its new name, and cannot be deleted while in use",
  async (api) => {
    const { org, owner, member, nonMember } = await team();
    ok(await api.createRole(owner, org, "support", ["content.read"]));
    const assertInUse = async (name) => refused(await api.deleteRole(owner, org, name), 409, "role_in_use");

    const { token } = ok(await api.invite(owner, org, nonMember.email, quietly("support")));
    await assertInUse("support");
    const key = await apiKey(owner, org, "support");
    ok(await api.setRole(owner, org, member, "support"));
    ok(await api.updateRole(owner, org, "support", { name: "helpdesk" }));
    assert.equal(ok(await api.answer(nonMember, "accept", { token })).role, "helpdesk");
    for (const holder of [key, member]) assert.equal(ok(await holder.get(`/organizations/${org}`)).role, "helpdesk");

    ok(await api.revokeKey(owner, key));
    ok(await api.removeMember(owner, org, nonMember));
    await assertInUse("helpdesk");
    ok(await api.setRole(owner, org, member, "member"));
    const lastKey = await apiKey(owner, org, "helpdesk");
    await assertInUse("helpdesk");
    ok(await api.revokeKey(owner, lastKey));
    ok(await api.deleteRole(owner, org, "helpdesk"));
    refused(await service.from("organization_members").update({ role: "helpdesk" }).eq("user_id", member.id), 409);

    const entries =
      await sql`select action, changes, actor_id from audit_log where organization_id = ${org} and action like 'role.%' order by created_at`;
    assert.deepEqual(entries.map(({ action, changes, actor_id }) => [action, changes.after?.name, actor_id]), [
      ["role.created", "support", owner.id],
      ["role.updated", "helpdesk", owner.id],
      ["role.deleted", undefined, owner.id],
    ]);
  },
);

testBothApis(
  "nobody creates, edits, grants, takes away or invites to a role with a permission that they lack",
  async (api) => {
    const acme = await team();
    const { org, owner, admin, member } = acme;
    await upgrade(org);
    await defineRole(acme, "finance", ["billing.manage"]);
    await defineRole(acme, "unused", ["billing.manage"]);
    await defineRole(acme, "hr", ["members.manage", "roles.manage", "api_keys.manage", "invitations.read"]);
    const [accountant, recruiter] = [await join(org, "finance"), await join(org, "hr")];
    const key = await apiKey(owner, org, "finance");
    const invitation = ok(await api.invite(owner, org, uniqueEmail(), quietly("finance")));

    for (const actor of [admin, recruiter]) {
      for (
        const response of [
          await api.createRole(actor, org, "mine", ["billing.manage"]),
          await api.updateRole(actor, org, "hr", { permissions: ["billing.manage"] }),
          await api.updateRole(actor, org, "finance", { permissions: [] }),
          await api.updateRole(actor, org, "finance", { name: "renamed" }),
          await api.deleteRole(actor, org, "unused"),
          await api.setRole(actor, org, actor, "finance"),
          await api.setRole(actor, org, accountant, "hr"),
          await api.removeMember(actor, org, accountant),
          await api.invite(actor, org, uniqueEmail(), quietly("finance")),
          await api.resend(actor, invitation),
          await api.revoke(actor, invitation),
          await api.createKey(actor, org, "finance"),
          await api.revokeKey(actor, key),
        ]
      ) refused(response, 403, "forbidden");
    }
    for (const role of ["member", "admin"]) {
      refused(
        await api.invite(recruiter, org, uniqueEmail(), quietly(role)),
        403,
        "forbidden",
      );
    }
    refused(await api.createRole(member, org, "mine", []), 403, "forbidden");
    refused(await api.updateRole(member, org, "hr", { permissions: [] }), 403, "forbidden");

    const sent = ok(await api.invite(recruiter, org, uniqueEmail(), quietly("hr")));
    ok(await api.updateRole(owner, org, "hr", { permissions: [] }));
    assert.equal((await sql`select status from invitations where id = ${sent.id}`)[0].status, "revoked");
  },
);

testBothApis("a role with every permission cannot remove, replace or become an owner", async (api) => {
  const acme = await team();
  const { org, owner, admin, member } = acme;
  await defineRole(acme, "root", await permissionNames(acme));
  const second = await join(org, "owner");
  ok(await api.setRole(owner, org, member, "root"));

  for (const actor of [member, await apiKey(owner, org, "root")]) {
    for (
      const response of [
        await api.removeMember(actor, org, second),
        await api.setRole(actor, org, second, "member"),
        await api.setRole(actor, org, admin, "owner"),
        await api.setRole(actor, org, member, "owner"),
        await api.transfer(actor, org, admin),
        await api.invite(actor, org, uniqueEmail(), quietly("owner")),
        await api.createKey(actor, org, "owner"),
      ]
    ) refused(response, 403, "forbidden");
    ok(await actor.rpc("export_organization", { org_id: org }));
    ok(await api.setRole(actor, org, admin, "admin"));
  }
});

testBothApis(
  "names and permissions are checked, built-in roles stay as they are, and 50 roles are the most",
  async (api) => {
    const { org, owner } = await team();
    for (const name of ["owner", "Admin", "ｏｗｎｅｒ", "own\u200der", "owner\u200b", "owner\ufe0f", "admin\u3164"]) {
      refused(
        await api.createRole(owner, org, name, []),
        409,
        "conflict",
      );
    }
    for (const name of ["", " a", "a/b", "..", "\u200b", "a\u202bb", "a\nb", "x".repeat(65)]) {
      assert.match(
        JSON.stringify(refused(await api.createRole(owner, org, name, []), 422)),
        /name/,
      );
    }
    assert.match(
      JSON.stringify(refused(await api.createRole(owner, org, "a", ["flying"]), 422)),
      /permission \\"flying/,
    );
    refused(await api.createRole(owner, org, "a", [null]), 422);
    refused(await owner.patch(`/organizations/${org}/roles/admin`, { permissions: [] }), 403, "forbidden");
    refused(await owner.delete(`/organizations/${org}/roles/member`), 403, "forbidden");
    refused(await owner.delete(`/organizations/${org}/roles/nothing`), 404, "not_found");

    await sql`insert into organization_roles (organization_id, name, permissions) select ${org}, 'role ' || n, '{}' from generate_series(1, 48) n`;
    refused(await api.createRole(owner, org, "role 1", []), 409);
    const statuses = (await Promise.all(["a", "b", "c", "d"].map((name) => api.createRole(owner, org, name, [])))).map((
      { status },
    ) => status);
    assert.deepEqual(statuses.sort(), [201, 201, 409, 409]);
    refused(await api.createRole(owner, org, "e", []), 409, "role_limit");
    ok(await api.deleteOrganization(owner, org));
  },
);

testBothApis("whoever waits for a change of a role is judged by what the role has become", async (api) => {
  const acme = await team();
  const { org, owner, admin, member } = acme;
  await upgrade(org);
  const uses = {
    grant: (role) => api.setRole(admin, org, member, role),
    invite: (role) => api.invite(admin, org, uniqueEmail(), quietly(role)),
    key: (role) => api.createKey(admin, org, role),
    edit: (role) => api.updateRole(admin, org, role, { name: `${role} 2` }),
  };
  async function race(change, request) {
    await using first = await owner.begin();
    await change(first.sql);
    const waiting = Promise.resolve(request());
    await first.blocks();
    await first.commit();
    return waiting;
  }
  for (const [name, use] of Object.entries(uses)) {
    await defineRole(acme, name, []);
    const widen = (tx) =>
      tx`update organization_roles set permissions = '{billing.manage}' where organization_id = ${org} and name = ${name}`;
    refused(await race(widen, () => use(name)), 403, "forbidden");
  }

  for (const name of ["grant", "invite", "key"]) {
    await sql`update organization_roles set permissions = '{}' where organization_id = ${org}`;
    const remove = (tx) => tx`delete from organization_roles where organization_id = ${org} and name = ${name}`;
    refused(await race(remove, () => uses[name](name)), 422, "validation_failed");
  }
  const grant = (tx) =>
    tx`update organization_members set role = 'edit' where organization_id = ${org} and user_id = ${member.id}`;
  refused(await race(grant, () => api.deleteRole(admin, org, "edit")), 409, "role_in_use");

  const demote = (tx) =>
    tx`update organization_members set role = 'member' where organization_id = ${org} and user_id = ${admin.id}`;
  refused(await race(demote, () => api.createRole(admin, org, "late", [])), 403, "forbidden");
});

Deno.test("renaming a role waits for a write to one of its holders, and does not deadlock with it", async () => {
  const acme = await team();
  const { org, owner } = acme;
  await defineRole(acme, "support", []);
  const holder = await join(org, "support");
  await using leaving = await holder.begin();
  await leaving.sql`select from organization_members where user_id = ${holder.id} for update`;
  const renamed = Promise.resolve(
    owner.from("organization_roles").update({ name: "helpdesk" }).eq("organization_id", org),
  );
  await leaving.blocks();
  await leaving.sql`delete from organization_members where user_id = ${holder.id}`;
  await leaving.commit();
  ok(await renamed);
});

Deno.test("the project's own roles and permissions work as before, and beside custom ones", async () => {
  const acme = await team();
  const [other, auditor] = [await team(), await user()];
  const { org, admin, member } = acme;
  const [role, permission] = [`role_${org.slice(0, 8)}`, `p_${org.slice(0, 8)}.read`];
  const permissionsOf = async (as) =>
    ok(await as.from("organizations").select("caller_permissions").single()).caller_permissions;
  const setRole = ({ org, admin }, who) =>
    admin.rpc("invite_member", { org_id: org, new_user_id: who.id, new_role: role });

  await sql`select private.define_permission(${permission}, 'Theirs', '{admin,owner}')`;
  try {
    await defineRole(acme, role, [permission]);
    await sql`insert into private.roles values (${role}, 150)`;
    await sql`insert into private.role_permissions values ('organization.read', ${role}), ('billing.manage', ${role})`;
    ok(await setRole(other, auditor), 200);
    ok(await setRole(acme, member));
    assert.deepEqual(await permissionsOf(auditor), ["billing.manage", "organization.read"], "granted by rank alone");
    assert.deepEqual(await permissionsOf(member), ["organization.read", permission], "the custom role came first");
    refused(await other.admin.rpc("create_api_key", { org_id: other.org, name: "Key", role }), 403, "forbidden");
    await assert.rejects(sql`delete from private.roles where name = ${role}`, { code: "23503" });

    await sql`delete from private.role_permissions where permission = ${permission}`;
    assert.deepEqual(await permissionsOf(member), ["organization.read"], "what owners lose, custom roles lose");
  } finally {
    await sql`delete from organization_members where user_id = ${auditor.id}`;
    await sql`delete from private.roles where name = ${role}`;
    await sql`delete from private.permissions where name = ${permission}`;
  }
  assert.deepEqual(ok(await admin.from("organization_roles").select("permissions")), [{ permissions: [] }]);
});
