-- The history of a ticket's changes, which private.version_ticket writes.

create table public.ticket_history (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  ticket_id uuid not null,
  version integer not null,
  actor_id uuid references public.profiles on delete set null,
  changes jsonb not null,
  created_at timestamptz not null default clock_timestamp(),
  foreign key (organization_id, ticket_id) references public.tickets (organization_id, id) on delete cascade
);
comment on table public.ticket_history is 'One row per change of a ticket, written by a trigger.';
create index on public.ticket_history (organization_id, ticket_id, created_at, id);
create index on public.ticket_history (actor_id);

select private.protect_tenant_table(
  'public.ticket_history', select_with => 'tickets.read', insert_with => null, update_with => null, delete_with => null
);
select private.hide_with_ticket('public.ticket_history');

create function public.actor_name(public.ticket_history)
returns text language sql stable set search_path = '' as $$
  select public.member_name($1.organization_id, $1.actor_id)
$$;
grant execute on function public.actor_name(public.ticket_history) to authenticated;
