import { definer, dropTriggers, extra, indexedNotes, ME, MINE, selectOn } from "./parts.ts";

export const OF_ACCESS = [
  // RLS and grants
  ["RLS is turned off", "alter table tickets disable row level security", [
    "rls-off public.tickets",
    "leak-read public.tickets",
    "leak-update public.tickets",
  ]],
  ["RLS is no longer forced", "alter table projects no force row level security", ["rls-unforced"]],
  ["signed-in users bypass RLS", "alter role authenticated bypassrls", ["role-bypasses-rls", "leak-read"]],
  [
    "a new table is granted and never protected",
    `${indexedNotes}
    alter table notes disable row level security; grant select, insert on notes to authenticated`,
    [
      "rls-off public.notes",
      "leak-read public.notes",
      "leak-insert public.notes",
    ],
  ],
  ["a command is granted with no policy", "grant delete on audit_log to authenticated", ["grant-without-policy"]],
  ["a column is granted with no policy", "grant update (role) on invitations to authenticated", [
    "grant-without-policy",
  ]],
  ["anon may select", "grant select on tickets to anon", ["anon-grant public.tickets"]],
  [
    "anon may select one column, and has a policy",
    `grant select (title) on tickets to anon;
    ${extra("tickets", "for select to anon using (title is not null)")}`,
    ["anon-grant", "leak-read public.tickets"],
  ],
  [
    "anon may call a function whose key is no secret",
    `create function public.setting(key text) returns text language sql as 'select key';
     grant execute on function public.setting to anon`,
    ["anon-grant public.setting(text)"],
  ],
  ["PUBLIC may select", "grant select on projects to public", ["anon-grant public.projects"]],
  ["PUBLIC may execute a function", "grant execute on function org_role to public", [
    "anon-grant public.org_role(uuid)",
  ]],
  ["signed-in users may truncate", "grant truncate on ticket_comments to authenticated", ["truncate-grant"]],
  [
    "a partition is granted by its own name",
    `
    create table events (organization_id uuid not null, at date not null) partition by range (at);
    create table events_2030 partition of events for values from ('2030-01-01') to ('2031-01-01');
    create index on events (organization_id);
    alter table events enable row level security, force row level security;
    grant select on events_2030 to authenticated`,
    ["rls-off public.events_2030", "leak-read public.events_2030"],
  ],

  // Policies that show their fault
  ["a policy is true", selectOn("tickets", "true"), ["policy-always-true", "leak-read public.tickets"]],
  ["a policy ends in OR 1 = 1", selectOn("projects", `${MINE} or 1 = 1`), ["policy-always-true", "leak-read"]],
  [
    "an update accepts any result",
    `alter policy "admins rename their organization" on organizations with check (true)`,
    ["policy-always-true"],
  ],
  ["all profiles are public", extra("profiles", "for select to authenticated using (true)"), [
    "policy-always-true",
    "leak-read public.profiles",
  ]],
  [
    "a column name binds to the inner table",
    selectOn(
      "tickets",
      `exists (
    select from organization_members m where m.organization_id = organization_id and m.user_id = ${ME})`,
    ),
    [
      "policy-self-comparison",
      "leak-read public.tickets",
    ],
  ],
  [
    "a policy trusts user metadata",
    selectOn(
      "projects",
      `
    organization_id = ((select auth.jwt()) -> 'user_metadata' ->> 'organization')::uuid`,
    ),
    ["policy-user-metadata"],
  ],
  [
    "a policy's helper trusts user metadata",
    definer(
      "private.claimed() returns uuid",
      `
    select (raw_user_meta_data ->> 'organization')::uuid from auth.users where id = auth.uid()`,
    ) +
    selectOn("projects", `${MINE} or organization_id = (select private.claimed())`),
    ["policy-user-metadata"],
  ],
  ["a policy calls a helper for each row", selectOn("tickets", "is_org_member(organization_id)"), [
    "policy-per-row-helper",
  ]],
  [
    "the call for each row hides in a subquery",
    selectOn("tickets", "(select is_org_member(organization_id)) and title <> ''"),
    [
      "policy-per-row-helper",
    ],
  ],
  [
    "a helper is not wrapped in a select",
    selectOn("tickets", "organization_id = any (private.organizations_with('tickets.read'))"),
    [
      "policy-per-row-helper",
    ],
  ],

  [
    "a policy trusts a request header",
    selectOn("projects", `organization_id::text = (select current_setting('request.headers', true)::json ->> 'x-org')`),
    ["policy-user-metadata"],
  ],
  ["old rows are open to all", selectOn("projects", `${MINE} or created_at < now() - interval '30 days'`), [
    "policy-ignores-tenant",
  ]],

  ["a table's row estimates are no longer hidden", `drop policy "no row estimates" on tickets`, ["row-estimate-leak"]],

  // Policies that look right
  ["a policy reads its own table", selectOn("projects", "exists (select from projects)"), [
    'policy-recursive policy "permitted members select" on public.projects',
  ]],
  [
    "a flag in the token opens every organization",
    selectOn("projects", `${MINE} or ((select auth.jwt()) -> 'app_metadata' ->> 'is_staff')::boolean`),
    ["platform-role role is_staff"],
  ],
  [
    "a policy trusts the organization in the user's own profile",
    `alter table profiles add last_opened uuid references organizations;
    grant update (last_opened) on profiles to authenticated;
    ${selectOn("projects", `organization_id = (select last_opened from profiles where id = ${ME})`)}`,
    ["leak-read public.projects"],
  ],
  [
    "a policy trusts a flag that users set for themselves",
    `alter table profiles add is_staff boolean not null default false;
    grant update (is_staff) on profiles to authenticated;
    ${selectOn("tickets", `${MINE} or (select is_staff from profiles where id = ${ME})`)}`,
    ["leak-read public.tickets"],
  ],
  [
    "users add plans",
    `grant insert on plans to authenticated;
    ${extra("plans", "for insert to authenticated with check (monthly_price >= 0)")}`,
    ["leak-insert public.plans"],
  ],
  ["being signed in is enough", selectOn("ticket_comments", `${ME} is not null`), ["leak-read public.ticket_comments"]],
  [
    "an owner of any organization is let in",
    selectOn(
      "audit_log",
      `exists (
    select from organization_members where user_id = ${ME} and role = 'owner')`,
    ),
    ["leak-read public.audit_log"],
  ],
  [
    "a plain member of any organization is let in",
    extra(
      "invitations",
      `for select to authenticated using (exists (
    select from organization_members where user_id = ${ME} and role = 'member'))`,
    ),
    ["leak-read public.invitations"],
  ],
  [
    "a test for ALL passes a user of no organization",
    selectOn(
      "projects",
      `
    organization_id = all ((select private.organizations_with('projects.read'))::uuid[])`,
    ),
    ["leak-read public.projects"],
  ],
  [
    "OR binds looser than its author thought",
    selectOn("tickets", `${MINE} and status = 'open' or status = 'resolved'`),
    [
      "leak-read public.tickets",
    ],
  ],
  ["an author keeps access after leaving", selectOn("tickets", `${MINE} or created_by = ${ME}`), [
    "leak-read public.tickets",
  ]],
  [
    "the helper forgets the caller",
    `
    create or replace function private.organizations_with(permission text) returns uuid[]
    language sql stable security definer set search_path = ''
    as $$ select array(select organization_id from public.organization_members) $$`,
    [
      "leak-read public.organizations",
      "leak-read public.organization_members",
      "leak-read public.tickets",
    ],
  ],
  [
    "an insert need only be signed by its author",
    dropTriggers("projects", "authorize_write") +
    `alter policy "permitted members insert" on projects with check (created_by = ${ME})`,
    ["leak-insert public.projects"],
  ],
  [
    "users add themselves to any organization",
    dropTriggers("organization_members", "authorize") +
    extra("organization_members", `for insert to authenticated with check (user_id = ${ME} and role = 'admin')`),
    [
      "leak-insert public.organization_members",
    ],
  ],
  [
    "only a unique key stands in the way of an insert",
    `
    create table settings (organization_id uuid primary key references organizations, theme text);
    alter table settings enable row level security, force row level security;
    grant insert on settings to authenticated;
    ${extra("settings", `for insert to authenticated with check (${ME} is not null)`)}`,
    ["leak-insert public.settings"],
  ],
  [
    "an update with no WHERE reaches rows that cannot be read",
    extra("projects", `for update to authenticated using (${ME} is not null)`),
    ["leak-update public.projects"],
  ],
  [
    "a delete with no WHERE reaches rows that cannot be read",
    dropTriggers("ticket_comments", "authorize_write") +
    extra("ticket_comments", "for delete to authenticated using (body <> '')"),
    ["leak-delete public.ticket_comments"],
  ],
  ["anyone renames any organization", extra("organizations", `for update to authenticated using (${ME} is not null)`), [
    "leak-update public.organizations",
  ]],
  ["anyone edits any profile", extra("profiles", "for update to authenticated using (id is not null)"), [
    "leak-update public.profiles",
  ]],
  [
    "an update checks only where the row ends up",
    `${indexedNotes} grant update on notes to authenticated;
    ${extra("notes", `for update to authenticated using (${ME} is not null) with check (${MINE})`)}`,
    [
      "leak-update public.notes",
    ],
  ],
  [
    "users edit a table that all tenants share",
    `
    create table prices (name text primary key, cents integer not null);
    alter table prices enable row level security; grant update on prices to authenticated;
    ${extra("prices", "for update to authenticated using (cents > 0)")}`,
    ["leak-update public.prices"],
  ],
  ["a text that no constraint lists opens a row", selectOn("projects", `${MINE} or name like 'Public:%'`), [
    "leak-read public.projects",
  ]],
  [
    "an insert is open for drafts, to whoever names the serial",
    `${indexedNotes}
    alter table notes add number serial, add is_draft boolean not null default false;
    grant insert on notes to authenticated;
    ${extra("notes", `for insert to authenticated with check (${MINE} or is_draft)`)}`,
    ["leak-insert public.notes"],
  ],
];
