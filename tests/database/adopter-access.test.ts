// Custom roles, API keys and required MFA in a project that had roles, policies and triggers of its own before them.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, ok, refused } from "../support/backend.ts";
import { BEFORE_UPGRADE, projectWith } from "../support/project.ts";

const THEIRS = `
  insert into private.roles values ('people_ops', 200), ('manager', 250);
  insert into private.role_permissions values ('organization.read', 'people_ops'), ('members.manage', 'people_ops');
  insert into private.role_permissions select permission, 'manager' from private.role_permissions where role = 'admin';
  select private.define_permission('api_keys.manage', 'Theirs', '{owner}');

  alter policy "users see themselves and their fellow members" on public.profiles using (id = (select auth.uid()));
  alter table public.organizations add motd text;
  grant update (motd) on public.organizations to authenticated;
  create policy "members set the message" on public.organizations for update to authenticated
  using (id = any ((select private.organizations_with('content.write'))::uuid[]));

  create table public.legacy (id serial primary key, organization_id uuid references public.organizations on delete cascade, secret text);
  alter table public.legacy enable row level security;
  grant select on public.legacy to authenticated;
  create policy "members" on public.legacy to authenticated using (exists (
    select from public.organization_members m where m.organization_id = legacy.organization_id and m.user_id = auth.uid()
  ));`;

Deno.test("a project's own access rules", async (t) => {
  await using project = await projectWith({ [BEFORE_UPGRADE]: THEIRS });
  await using stack = await startStack(project);
  await using api = backend(stack.info);
  const { org, owner, admin, member } = await api.team();
  await api.upgrade(org);
  const setRole = (as, who, role) => as.patch(`/organizations/${org}/members/${who.id}`, { role });

  await t.step("its policies and permissions stay as it made them", async () => {
    assert.deepEqual(ok(await member.from("profiles").select("id")), [{ id: member.id }]);
    assert.equal(ok(await member.from("organizations").update({ motd: "Hello" }).eq("id", org).select()).length, 1);
    refused(await admin.post(`/organizations/${org}/api-keys`, { name: "Key", role: "member" }), 403, "forbidden");
  });

  await t.step("a custom role is no way around its ranks", async () => {
    const { permissions } = ok(await owner.get(`/organizations/${org}/roles`)).items.find(({ name }) =>
      name === "admin"
    );
    ok(await owner.post(`/organizations/${org}/roles`, { name: "copy", permissions }));
    ok(await owner.post(`/organizations/${org}/roles`, { name: "hr", permissions: ["members.manage"] }));
    const [copy, recruiter, manager] = [
      await api.join(org, "copy"),
      await api.join(org, "hr"),
      await api.join(org, "manager"),
    ];
    refused(await setRole(recruiter, recruiter, "people_ops"), 403, "forbidden");
    refused(await setRole(copy, manager, "member"), 403, "forbidden");
    ok(await setRole(copy, recruiter, "people_ops"));
  });

  await t.step("leaving one organization does not open a closed one to a policy that reads memberships", async () => {
    const other = await api.organization(owner);
    await api.sql`insert into organization_members (organization_id, user_id) values (${other}, ${member.id})`;
    await api.sql`insert into legacy (organization_id, secret) values (${org}, 'hidden')`;
    await api.sql`update organizations set require_mfa = true where id = ${org}`;
    assert.deepEqual(ok(await member.from("legacy").select()), []);
    const left = await member.from("organization_members").delete().match({
      organization_id: other,
      user_id: member.id,
    })
      .select("profiles(organization_members(organizations(legacy(secret))))");
    assert.equal(ok(left).length, 1);
    assert.doesNotMatch(JSON.stringify(left.data), /hidden/);
  });

  await t.step("a trigger that gives each profile an organization cannot make a key an owner", async () => {
    await api.sql.unsafe(`
      create function private.personal() returns trigger language plpgsql as $$
      begin insert into public.organization_members values ('${await api.organization(
      owner,
    )}', new.id, 'owner'); return null; end $$;
      create trigger personal after insert on public.profiles for each row execute function private.personal()`);
    refused(await (await api.withMfa(owner)).rpc("create_api_key", { org_id: org, name: "Key", role: "member" }), 409);
  });
});
