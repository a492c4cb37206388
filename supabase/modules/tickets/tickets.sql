-- Tickets: numbered within their organization, and versioned against lost updates.

create function private.are_labels(labels text[])
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return labels = '{}' or (
    array_ndims(labels) = 1 and cardinality(labels) <= 20
    and not exists (select from unnest(labels) as label where private.is_name(label) is not true)
  );
end $$;
grant execute on function private.are_labels to authenticated, service_role;

-- Status and priority are text and not enums: comparing enums is not leakproof, so RLS would keep it off the indexes.
create table public.tickets (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  project_id uuid,
  number integer not null default 0,
  title text not null check (private.is_name(title)),
  body text not null default '' check (char_length(body) <= 65536),
  status text not null default 'open' check (status in ('open', 'in_progress', 'resolved', 'closed')),
  priority text not null default 'normal' check (priority in ('low', 'normal', 'high', 'urgent')),
  assignee_id uuid,
  labels text[] not null default '{}' check (private.are_labels(labels)),
  due_on date check (due_on between '0001-01-01' and '9999-12-31'),
  version integer not null default 1,
  created_by uuid references public.profiles on delete set null,
  created_at timestamptz not null default clock_timestamp(),
  updated_at timestamptz not null default clock_timestamp(),
  -- In this order: a count costs the planner the same on both, it takes the later one, and that one is the quicker.
  unique (organization_id, id),
  unique (organization_id, number),
  foreign key (organization_id, project_id) references public.projects (organization_id, id)
    on delete set null (project_id),
  foreign key (organization_id, assignee_id) references public.organization_members (organization_id, user_id)
    on delete set null (assignee_id)
);
comment on column public.tickets.number is 'Given on insert; counts up within the organization and is never reused.';
comment on column public.tickets.version is 'Send the version that you read with an update: a stale one is refused.';
create index on public.tickets (organization_id, created_at desc, id desc);
create index on public.tickets (organization_id, project_id, created_at desc, id desc);
create index on public.tickets (organization_id, assignee_id, created_at desc, id desc);
create index on public.tickets (organization_id, status, created_at desc, id desc);
create index on public.tickets (created_by);
-- For the filters and orders of list_tickets.
create index tickets_by_author on public.tickets (organization_id, created_by, created_at desc, id desc);
create index tickets_by_update on public.tickets (organization_id, updated_at desc, id desc);
create index tickets_by_due_date on public.tickets (organization_id, coalesce(due_on, 'infinity'), id);
create index tickets_by_priority
on public.tickets (organization_id, array_position('{low,normal,high,urgent}'::text[], priority) desc, created_at desc, id desc);

-- An update that leaves the version alone passes; one that sets it must name the current one. The row is locked by
-- now, so the comparison cannot be overtaken.
create function private.version_ticket()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  untracked constant text[] := '{version,updated_at,created_by}';
  -- Reading all of `new` itself would make Postgres store a long body again.
  copy record := new;
  changes jsonb := private.changes_between(to_jsonb(old) - untracked, to_jsonb(copy) - untracked);
begin
  if new.version is distinct from old.version then
    perform private.fail(409, 'stale_version', format('The ticket has changed: it is now at version %s.', old.version));
  end if;
  if changes is not null then
    new.version := old.version + 1;
    new.updated_at := clock_timestamp();
    -- The actor is looked up because it may be the very user whose deletion unassigns the ticket.
    insert into public.ticket_history (organization_id, ticket_id, version, actor_id, changes)
    values (old.organization_id, old.id, new.version, (select id from public.profiles where id = auth.uid()), changes);
  end if;
  return new;
end $$;

create trigger _200_version before update on public.tickets for each row execute function private.version_ticket();

-- After the trigger above, which keeps updated_at, so that this adds none of its own.
select private.protect_tenant_table(
  'public.tickets',
  select_with => 'tickets.read',
  insert_with => 'tickets.write',
  update_with => 'tickets.write',
  delete_with => 'tickets.delete',
  delete_own_with => 'tickets.write',
  read_only_columns => '{number}'
);

-- Titles and bodies stay as they were typed, unless there is nothing to see in them.
create function private.clean_ticket()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if new.labels is distinct from old.labels then
    new.labels := private.clean_labels(new.labels);
  end if;
  if new.title is distinct from old.title and private.clean_name(new.title) = '' then
    new.title := '';
  end if;
  return new;
end $$;

-- Most tickets have nothing to clean, and are spared the call.
create trigger _150_clean before insert or update of title, labels on public.tickets
for each row when (new.labels <> '{}' or new.title !~ '[!-~]') execute function private.clean_ticket();

create table private.ticket_counters (
  organization_id uuid primary key references public.organizations on delete cascade,
  last_number integer not null
);

-- The counter is written once a statement: a row that one transaction keeps updating gets slower to reach each time.
-- Until then, the tickets themselves show how far the statement has got.
create function private.number_ticket()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  counted integer;
begin
  select last_number into counted from private.ticket_counters where organization_id = new.organization_id for no key update;
  if not found then
    insert into private.ticket_counters as c values (new.organization_id, 0)
    on conflict (organization_id) do update set last_number = c.last_number returning last_number into counted;
  end if;
  -- Users cannot set the number. An import by a privileged role can, and the counter moves past it.
  if coalesce(new.number, 0) = 0 then
    new.number := 1 + greatest(counted, (select max(number) from public.tickets where organization_id = new.organization_id));
  end if;
  new.version := 1;
  new.updated_at := new.created_at;
  return new;
end $$;

create trigger _200_number before insert on public.tickets for each row execute function private.number_ticket();

create function private.advance_ticket_counters()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update private.ticket_counters c set last_number = newest.number
  from (select organization_id, max(number) as number from added group by 1) as newest
  where c.organization_id = newest.organization_id and c.last_number < newest.number;
  return null;
end $$;

create trigger _300_advance_counters after insert on public.tickets
referencing new table as added for each statement execute function private.advance_ticket_counters();

-- Without the body: the log is kept for good, and deleting a ticket must be a way to get rid of what it says.
create function private.audit_deleted_ticket()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.write_audit_entry(old.organization_id, 'ticket.deleted', old.id, jsonb_build_object(
    'before', jsonb_build_object('number', old.number, 'title', old.title), 'after', null
  ));
  return null;
end $$;

create trigger _500_audit_delete after delete on public.tickets
for each row execute function private.audit_deleted_ticket();

create function public.create_ticket(fields jsonb, idempotency_key text default null)
returns public.tickets language sql volatile set search_path = '' as $$
  select * from jsonb_populate_record(null::public.tickets, private.insert_once('public.tickets', fields, idempotency_key))
$$;
comment on function public.create_ticket is 'An insert into tickets that is safe to retry with the same key.';
grant execute on function public.create_ticket to authenticated;

create function public.created_by_name(public.tickets)
returns text language sql stable set search_path = '' as $$
  select public.member_name($1.organization_id, $1.created_by)
$$;
grant execute on function public.created_by_name(public.tickets) to authenticated;

-- A function, because a policy on tickets may itself look at comments, and two policies cannot name each other's table.
-- That policy then sees all of the ticket's comments.
create function private.sees_ticket(org_id uuid, ticket_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
declare
  is_visible boolean := current_setting('bulkhead.checking_ticket', true) = 'on';
begin
  if is_visible is not true then
    perform set_config('bulkhead.checking_ticket', 'on', true);
    is_visible := exists (select from public.tickets where organization_id = org_id and id = ticket_id);
    perform set_config('bulkhead.checking_ticket', '', true);
  end if;
  return is_visible;
end $$;
grant execute on function private.sees_ticket to authenticated;

-- The same error as for a ticket that does not exist.
create function private.require_visible_ticket()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  if row_security_active(tg_relid) and private.is_restricted('public.tickets')
    and not exists (select from public.tickets where organization_id = new.organization_id and id = new.ticket_id) then
    raise foreign_key_violation using message = format('No such ticket for "%1$s" in "%1$s_ticket_id_fkey".', tg_table_name);
  end if;
  return new;
end $$;

-- Whatever policy hides a ticket then hides its rows in this table too. Without one, this costs nothing for each row.
create function private.hide_with_ticket(target regclass)
returns void language plpgsql volatile set search_path = '' set client_min_messages = warning as $$
begin
  execute format(
    'drop policy if exists "only with their ticket" on %1$s;
     create policy "only with their ticket" on %1$s as restrictive to authenticated using (
       (select not private.is_restricted(''public.tickets'')) or private.sees_ticket(organization_id, ticket_id)
     ) with check (true);
     create or replace trigger _140_require_visible_ticket before insert on %1$s
     for each row execute function private.require_visible_ticket()', target
  );
end $$;
