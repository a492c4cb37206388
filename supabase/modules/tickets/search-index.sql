-- The words and labels of each ticket, kept by triggers. list_tickets searches them.

create extension if not exists btree_gin with schema extensions;

create table private.ticket_search (
  organization_id uuid,
  ticket_id uuid,
  created_at timestamptz not null,
  words tsvector not null,
  labels text[] not null,
  primary key (organization_id, ticket_id),
  foreign key (organization_id, ticket_id) references public.tickets (organization_id, id) on delete cascade
);
comment on table private.ticket_search is
  'Apart from tickets, where each change of a status or assignee would enter all of the words in the index again.';
create index ticket_search_newest on private.ticket_search (organization_id, created_at desc, ticket_id desc);
-- Each search reads the whole pending list, and one unlucky insert has to empty it, so it is kept short.
create index ticket_search_matches on private.ticket_search using gin (organization_id, words, labels)
with (gin_pending_list_limit = 256);

create function private.store_search_entries(tickets public.tickets[])
returns void language plpgsql volatile set search_path = '' as $$
begin
  with stored as (
    insert into private.ticket_search as s
    select organization_id, id, created_at, array_to_tsvector(private.words_of(title || ' ' || body)),
      case labels when '{}' then labels else private.clean_labels(labels) end
    from unnest(tickets)
    on conflict (organization_id, ticket_id) do update
      set created_at = excluded.created_at, words = excluded.words, labels = excluded.labels
      where (s.created_at, s.words, s.labels) <> (excluded.created_at, excluded.words, excluded.labels)
  )
  insert into private.ticket_labels
  select distinct t.organization_id, label from unnest(tickets) as t, unnest(private.clean_labels(nullif(t.labels, '{}'))) as label
  where label <> '' order by 1, 2 on conflict do nothing;
end $$;

-- Some hundreds at a time, which is quicker than one by one and keeps the arrays small.
create function private.index_new_tickets()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  batch public.tickets[] := '{}';
  ticket public.tickets;
begin
  -- As they are now: another trigger may have changed them since.
  for ticket in select t.* from added, lateral (select * from public.tickets where id = added.id offset 0) as t loop
    batch := batch || ticket;
    if cardinality(batch) = 500 then
      perform private.store_search_entries(batch);
      batch := '{}';
    end if;
  end loop;
  perform private.store_search_entries(batch);
  return null;
end $$;

create trigger _600_index_new after insert on public.tickets
referencing new table as added for each statement execute function private.index_new_tickets();

create function private.index_ticket()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.store_search_entries(array[new]);
  return null;
end $$;

create trigger _600_index_changed after update of title, body, labels, created_at on public.tickets for each row
when ((new.title, new.body, new.labels, new.created_at) is distinct from (old.title, old.body, old.labels, old.created_at))
execute function private.index_ticket();

-- The backfill that an upgrade from release 0.1 starts, and that the job may still be working on. Only tickets that have
-- labels or other characters than ASCII are indexed differently than in that release.
create function private.reindex_tickets(last_id jsonb)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  ids uuid[] := array(
    select id from public.tickets where id > coalesce(last_id #>> '{}', '00000000-0000-0000-0000-000000000000')::uuid
    order by id limit 500
  );
  deadline timestamptz := clock_timestamp() + interval '2 seconds';
  ticket public.tickets;
begin
  for ticket in
    select * from public.tickets
    where id = any (ids) and (labels <> '{}' or octet_length(title || body) <> length(title || body)) order by id for share
  loop
    perform private.store_search_entries(array[ticket]);
    if clock_timestamp() > deadline then
      return to_jsonb(ticket.id);
    end if;
  end loop;
  return to_jsonb(ids[500]);
end $$;
