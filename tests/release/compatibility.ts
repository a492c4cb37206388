// A program written against a release keeps working.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { offeredBy } from "./documented.ts";
import { checkOut, RELEASES } from "./releases.ts";
import { breakingChanges, surfaceOf } from "./surface.ts";

const migrationsIn = (root) =>
  readdirSync(join(root, "supabase/migrations")).sort()
    .map((file) => ({ file, bytes: readFileSync(join(root, "supabase/migrations", file)) }));

/** Constraints that refused a right row, or whose rule is now enforced in another way. docs/upgrading.md explains each. */
const REPLACED = {
  "0.1": [
    "Gone: public.profiles profiles_id_fkey FOREIGN KEY (id) REFERENCES auth.users(id) ON DELETE CASCADE",
    "Gone: public.organization_members organization_members_role_fkey FOREIGN KEY (role) REFERENCES private.roles(name) ON DELETE RESTRICT",
    "Gone: public.invitations invitations_role_fkey FOREIGN KEY (role) REFERENCES private.roles(name) ON DELETE CASCADE",
    "Gone: public.invoices invoices_organization_id_period_start_period_end_key UNIQUE (organization_id, period_start, period_end)",
  ],
};

const current = await surfaceOf(CHECKOUT);
const offered = {};
for (const version of Object.keys(RELEASES)) {
  await using release = await checkOut(version);
  offered[version] = offeredBy(release.path, await surfaceOf(release.path));
}

for (const version of Object.keys(RELEASES)) {
  Deno.test(`the migrations of ${version} are unchanged, and all others sort after them`, async () => {
    await using release = await checkOut(version);
    const ours = migrationsIn(CHECKOUT);
    for (const [index, { file, bytes }] of migrationsIn(release.path).entries()) {
      assert.equal(ours[index]?.file, file);
      assert.ok(bytes.equals(ours[index].bytes), `${file} is released. Restore it, and add a new migration.`);
    }
  });

  Deno.test(`nothing that ${version} offered is gone, and no input has become required`, () => {
    assert.deepEqual(breakingChanges(offered[version], current).sort(), REPLACED[version]?.toSorted() ?? []);
  });
}

Deno.test("each kind of break is reported, and additions and changes to what was not offered are not", async () => {
  await using broken = await checkOut("0.2");
  const edit = (file, change) =>
    writeFileSync(join(broken.path, file), change(readFileSync(join(broken.path, file), "utf8")));

  edit("docs/openapi.json", (text) => {
    const document = JSON.parse(text);
    const { schemas } = document.components;
    delete document.paths["/invitations/{id}"].delete;
    delete schemas.IssuedInvitation.properties.url;
    schemas.NewInvitation.required.push("role");
    schemas.NewInvitation.properties.email.maxLength = 10;
    schemas.NewInvitation.properties.note = { type: "string", maxLength: 10 };
    return JSON.stringify(document);
  });
  edit("client/index.js", (text) => text.replace("export function createBulkhead", "function createBulkhead"));
  edit("functions-shared/errors.ts", (text) => text.replace("notFound(resource: string", "$&, why: string"));
  edit("functions-shared/database.ts", (text) => text.replace(/function one\b.*?\(/s, "$&why: string, "));
  edit("functions-shared/paging.ts", (text) => text.replace(/export (?=(async )?function (paged|toPage)\b)/g, ""));
  writeFileSync(
    join(broken.path, "supabase/migrations/29990101000000_breaks.sql"),
    `drop function public.is_org_member;
     revoke update (name) on public.organizations from authenticated;
     alter table public.organization_members alter role drop default, add note text;
     alter table public.profiles rename constraint profiles_pkey to renamed;
     alter table public.profiles alter created_at drop not null, add constraint short check (email < 'b');
     drop policy "users edit their own profile" on public.profiles;
     create function public.org_role(org_id uuid, fresh boolean default true) returns text return null;
     drop function public.prune;
     create function public.prune(batch_size integer, dry_run boolean default false)
       returns table (relation text, deleted integer) language sql as 'select null, 0';
     grant execute on function public.prune to service_role;
     alter function private.is_being_deleted rename to named_in_the_docs;
     alter table private.email_limits rename max_per_day to named_in_the_docs;
     revoke execute on function public.run_backfill from service_role;
     alter function private.remember_member rename to never_named;
     alter function private.require_user rename to only_in_the_list_of_definers;
     alter table private.former_members rename to never_named;
     drop function public.claim_mail;`,
  );

  const surface = await surfaceOf(broken.path);
  // Only the functions of 0.1 call it.
  assert.ok(breakingChanges(offered["0.1"], surface).some((change) => change.includes("public.claim_mail")));
  assert.deepEqual(breakingChanges(offered["0.2"], surface).sort(), [
    "Gone: DELETE /invitations/{id} is revokeInvitation",
    "Gone: DELETE /invitations/{id} returns 204",
    "Gone: DELETE /invitations/{id} takes path.id: string",
    "Gone: POST /invitations always returns 201.url",
    "Gone: POST /invitations returns 201.url: string",
    "Gone: POST /invitations/bulk always returns 200.results[].invitation.url",
    "Gone: POST /invitations/bulk returns 200.results[].invitation.url: string",
    "Gone: POST /invitations/{id}/resend always returns 200.url",
    "Gone: POST /invitations/{id}/resend returns 200.url: string",
    "Gone: client/index.js exports createBulkhead",
    "Gone: function private.is_being_deleted returns boolean",
    "Gone: function private.is_being_deleted takes argument 1 org_id uuid",
    "Gone: function public.is_org_member grants execute to authenticated",
    "Gone: function public.is_org_member returns boolean",
    "Gone: function public.is_org_member takes argument 1 org_id uuid",
    "Gone: function public.run_backfill grants execute to service_role",
    "Gone: functions-shared/paging.ts exports paged",
    "Gone: functions-shared/paging.ts paged is a function",
    "Gone: private.email_limits has max_per_day integer",
    "Gone: public.organizations grants update (name) to authenticated",
    "Gone: public.profiles always has created_at",
    "Gone: public.profiles has a policy for UPDATE",
    "Gone: public.profiles profiles_pkey PRIMARY KEY (id)",
    "New: POST /invitations limits body.email to maxLength 10",
    "New: POST /invitations needs body.role",
    "New: function public.org_role is overloaded",
    "New: functions-shared/database.ts one needs argument 3",
    "New: private.email_limits needs named_in_the_docs",
    "New: public.organization_members needs role",
    "New: public.profiles short CHECK ((email < 'b'::text))",
  ]);
});
