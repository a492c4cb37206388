import { definer, dropConstraints, dropTriggers, extra, notes } from "./parts.ts";

export const OF_STRUCTURE = [
  // The tenant column and its keys
  [
    "a member of two organizations can move a row",
    dropTriggers("projects", "refuse_key_change") +
    "grant update (organization_id) on projects to authenticated",
    ["tenant-column-movable", "leak-move public.projects"],
  ],
  [
    "the trigger against moving does nothing",
    `grant update (organization_id) on projects to authenticated;
    create or replace function private.refuse_key_change() returns trigger language plpgsql set search_path = ''
    as $$ begin raise notice 'moved'; return new; end $$`,
    ["leak-move public.projects"],
  ],
  [
    "a table belongs to a tenant only through a join",
    `${notes("ticket_id uuid not null references tickets")}
    grant select on notes to authenticated;
    ${extra("notes", "for select to authenticated using (exists (select from tickets t where t.id = t.id))")}`,
    [
      "tenant-column-missing public.notes",
      "leak-read public.notes",
    ],
  ],
  ["the tenant column is nullable", "alter table projects alter organization_id drop not null", [
    "tenant-column-nullable",
  ]],
  ["the tenant column comes second in its index", `${notes()} create index on notes (body, organization_id)`, [
    "tenant-column-unindexed public.notes.organization_id",
  ]],
  [
    "a foreign key leaves out the organization",
    dropConstraints("tickets", "REFERENCES projects") +
    "alter table tickets add foreign key (project_id) references projects on delete set null",
    [
      "foreign-key-crosses-tenants public.tickets (project_id)",
    ],
  ],
  ["a foreign key is dropped", dropConstraints("ticket_comments", "REFERENCES tickets"), [
    "foreign-key-crosses-tenants public.ticket_comments (ticket_id)",
  ]],

  ...[["an unknown name for the tenant column", "org_id"], ["a parent but no key to it", "ticket_id"]].map((
    [what, column],
  ) => [
    `a table that all may read has ${what}`,
    `${notes(`${column} uuid not null`)} grant select on notes to authenticated;
    ${extra("notes", "for select to authenticated using (true)")}`,
    ["shared-table-suspect public.notes"],
  ]),

  // Memberships
  ["memberships have no key", dropConstraints("organization_members", "PRIMARY KEY"), ["members-without-key"]],
  [
    "any text is a role",
    dropTriggers("organization_members", "require_existing_role") + ";" +
    dropTriggers("organization_members", "guard_pending_membership"),
    ["members-role-unconstrained"],
  ],
  ["membership changes are not audited", dropTriggers("organization_members", "audit_row"), ["members-unaudited"]],
  ["the audit trigger of members is disabled", "alter table organization_members disable trigger _500_audit", [
    "members-unaudited",
  ]],

  // Views and functions
  [
    "a view runs as its owner",
    `create view names as select id, organization_id, name from projects;
    grant select, update on names to authenticated`,
    [
      "view-bypasses-rls public.names",
      "leak-read public.names",
      "leak-update public.names",
    ],
  ],
  [
    "a view only counts every tenant's tickets",
    `create view workload as select count(*) from tickets;
    grant select on workload to authenticated`,
    ["view-bypasses-rls public.workload", "leak-read public.workload"],
  ],
  [
    "a safe view reads an unsafe one",
    `create view private.titles as select title from tickets;
    create view titles with (security_invoker) as select * from private.titles;
    grant select on titles, private.titles to authenticated`,
    ["view-bypasses-rls private.titles", "leak-read public.titles"],
  ],
  [
    "a view reads a definer function",
    definer("private.titles() returns setof text", "select title from public.tickets") +
    `create view titles with (security_invoker) as select private.titles(); grant select on titles to authenticated`,
    [
      "leak-read public.titles",
    ],
  ],
  [
    "a materialized view is granted",
    `create materialized view totals as
    select organization_id, count(*) from tickets group by 1; grant select on totals to authenticated`,
    [
      "view-bypasses-rls public.totals",
    ],
  ],
  [
    "a definer function is exposed",
    definer(
      "public.titles(org_id uuid) returns setof text",
      `
    select title from public.tickets where organization_id = org_id`,
    ),
    [
      "definer-exposed public.titles(uuid)",
      "leak-function public.titles(uuid)",
    ],
  ],
  [
    "a private definer behind a public function checks nobody",
    definer(
      "private.title(ticket_id uuid) returns text",
      `
    select title from public.tickets where id = ticket_id`,
    ) + `
    create function title(ticket_id uuid) returns text language sql stable as 'select private.title(ticket_id)';
    grant execute on function title to authenticated`,
    ["leak-function public.title(uuid)"],
  ],
  ["a definer function loses its search path", "alter function private.organizations_with reset search_path", [
    "definer-search-path private.organizations_with(text)",
  ]],
  [
    "a definer function loses its check of the caller",
    `do $$ begin
    execute regexp_replace(pg_get_functiondef('private.billing_summary'::regproc), 'perform private.require_permission[^;]*;', '');
  end $$`,
    ["definer-unchecked public.billing_summary(uuid)"],
  ],
  ...[["reads", "select title from public.tickets"], ["deletes", "delete from public.ticket_comments"]].map((
    [verb, statement],
  ) => [
    `a volatile function ${verb} for whoever is signed in`,
    `create function private.act(org_id uuid) returns ${
      verb === "reads" ? "text" : "void"
    } language sql security definer set search_path = ''
      as '${statement} where organization_id = org_id and auth.uid() is not null';
    create function act(org_id uuid) returns text language sql as 'select private.act(org_id)::text';
    grant execute on function public.act, private.act to authenticated`,
    ["leak-function public.act(uuid)"],
  ]),
];
