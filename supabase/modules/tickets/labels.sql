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

create table private.ticket_labels (
  organization_id uuid references public.organizations on delete cascade,
  label text,
  primary key (organization_id, label)
);
comment on table private.ticket_labels is 'Each label that was ever used, so that listing them need not read every ticket.';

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
returns table (label text) language plpgsql stable set search_path = '' as $$
declare
  missing integer := least(greatest(max_rows, 0), 1000);
begin
  while missing > 0 loop
    for label in select l.label from private.list_ticket_labels(org_id, after, missing) as l loop
      after := label;
      if not private.is_restricted('public.tickets')
        or exists (select from public.list_tickets(org_id, labels => array[label], max_rows => 1)) then
        missing := missing - 1;
        return next;
      end if;
    end loop;
    exit when not found;
  end loop;
end $$;
comment on function public.list_ticket_labels is 'The labels that the organization''s tickets have, in alphabetical order.';
grant execute on function public.list_ticket_labels, private.list_ticket_labels to authenticated;
