-- Labels are stored and compared without stray spaces and invisible characters, and an organization's can be listed.

-- In their order, each once. A blank one stays, for the column's check to refuse.
create function private.clean_labels(labels text[])
returns text[] language plpgsql immutable strict parallel safe set search_path = '' as $$
begin
  -- Such as the one plain word that most filters name.
  if labels = '{}' or array_ndims(labels) > 1 or (cardinality(labels) = 1 and labels[1] collate "C" ~ '^[!-~]+$') then
    return labels;
  end if;
  return array(
    select cleaned from unnest(labels) with ordinality as given (label, position),
      btrim(normalize(private.without_invisibles(label, keep_joiners => true)), E' \t\r\n') as cleaned
    group by cleaned order by min(position)
  );
end $$;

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

create function private.clean_comment()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if new.body is distinct from old.body and private.clean_name(new.body) = '' then
    new.body := '';
  end if;
  return new;
end $$;

-- Most tickets have nothing to clean, and are spared the call.
create trigger _150_clean before insert or update of title, labels on public.tickets
for each row when (new.labels <> '{}' or new.title !~ '[!-~]') execute function private.clean_ticket();
create trigger _150_clean before insert or update of body on public.ticket_comments
for each row when (new.body !~ '[!-~]') execute function private.clean_comment();
select private.clean_names('public.projects', 'name');

create table private.ticket_labels (
  organization_id uuid references public.organizations on delete cascade,
  label text,
  primary key (organization_id, label)
);
comment on table private.ticket_labels is 'Each label that was ever used, so that listing them need not read every ticket.';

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

create or replace function private.index_ticket()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.store_search_entries(array[new]);
  return null;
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

create or replace trigger _600_index_new after insert on public.tickets
referencing new table as added for each statement execute function private.index_new_tickets();

-- A label that the search index has under no ticket any more is left out.
create function private.list_ticket_labels(org_id uuid, after text, max_rows integer)
returns table (label text) language sql stable security definer set search_path = '' as $$
  select l.label from private.ticket_labels l
  where l.organization_id = org_id and l.label > coalesce(after, '')
    and (select 'tickets.read' = any (private.permissions_in(org_id)))
    and (select true from private.ticket_search s where s.organization_id = org_id and s.labels @> array[l.label] limit 1)
  order by l.label limit least(greatest(max_rows, 0), 1000)
$$;

create function public.list_ticket_labels(org_id uuid, after text default null, max_rows integer default 100)
returns table (label text) language sql stable set search_path = '' as $$
  select * from private.list_ticket_labels(org_id, after, max_rows)
$$;
comment on function public.list_ticket_labels is 'The labels that the organization''s tickets have, in alphabetical order.';

grant execute on function public.list_ticket_labels, private.list_ticket_labels to authenticated;

-- Only tickets that have labels or other characters than ASCII are indexed differently than in release 0.1.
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
