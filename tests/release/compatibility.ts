// A program written against a release keeps working.
import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { checkOut, RELEASES, temporaryDirectory } from "./releases.ts";
import { breakingChanges, surfaceOf } from "./surface.ts";

const migrationsIn = (root) =>
  readdirSync(join(root, "supabase/migrations")).sort()
    .map((file) => ({ file, bytes: readFileSync(join(root, "supabase/migrations", file)) }));

/** Constraints that refused a right row, or whose rule is now enforced in another way. docs/upgrading.md explains each. */
const REPLACED = [
  "Gone: public.profiles profiles_id_fkey FOREIGN KEY (id) REFERENCES auth.users(id) ON DELETE CASCADE",
  "Gone: public.organization_members organization_members_role_fkey FOREIGN KEY (role) REFERENCES private.roles(name) ON DELETE RESTRICT",
  "Gone: public.invitations invitations_role_fkey FOREIGN KEY (role) REFERENCES private.roles(name) ON DELETE CASCADE",
  "Gone: public.invoices invoices_organization_id_period_start_period_end_key UNIQUE (organization_id, period_start, period_end)",
];

const current = await surfaceOf(CHECKOUT);

for (const version of Object.keys(RELEASES)) {
  Deno.test(`the migrations of ${version} are unchanged, and all others sort after them`, async () => {
    await using release = await checkOut(version);
    const ours = migrationsIn(CHECKOUT);
    for (const [index, { file, bytes }] of migrationsIn(release.path).entries()) {
      assert.equal(ours[index]?.file, file);
      assert.ok(bytes.equals(ours[index].bytes), `${file} is released. Restore it, and add a new migration.`);
    }
  });

  Deno.test(`nothing that ${version} offered is gone, and no input has become required`, async () => {
    await using release = await checkOut(version);
    assert.deepEqual(breakingChanges(await surfaceOf(release.path), current).sort(), REPLACED.toSorted());
  });
}

Deno.test("each kind of break is reported, and additions are not", async () => {
  await using broken = await temporaryDirectory();
  for (const part of ["client", "deno.json", "docs/openapi.json", "functions-shared", "package.json", "supabase"]) {
    cpSync(join(CHECKOUT, part), join(broken.path, part), { recursive: true });
  }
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
     grant execute on function public.prune to service_role;`,
  );

  assert.deepEqual(breakingChanges(current, await surfaceOf(broken.path)).sort(), [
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
    "Gone: function public.is_org_member grants execute to authenticated",
    "Gone: function public.is_org_member returns boolean",
    "Gone: function public.is_org_member takes argument 1 org_id uuid",
    "Gone: public.organizations grants update (name) to authenticated",
    "Gone: public.profiles always has created_at",
    "Gone: public.profiles has a policy for UPDATE",
    "Gone: public.profiles profiles_pkey PRIMARY KEY (id)",
    "New: POST /invitations limits body.email to maxLength 10",
    "New: POST /invitations needs body.role",
    "New: function public.org_role is overloaded",
    "New: functions-shared/errors.ts notFound needs argument 2",
    "New: public.organization_members needs role",
    "New: public.profiles short CHECK ((email < 'b'::text))",
  ]);
});
