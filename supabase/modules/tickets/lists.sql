-- Searching, filtering and sorting tickets. The operators for text search and for arrays are not leakproof, so under
-- RLS Postgres would not use their index. A definer function therefore finds the ids, after its own check, and the rows
-- are then read under RLS.

create type private.ticket_filter as (
  q text, number integer, project_id uuid, statuses text[], priorities text[], labels text[], assignee_id uuid,
  unassigned boolean, created_by uuid, due_before date, updated_since timestamptz
);

-- `after` is the last ticket of the page before.
create function private.find_tickets(org_id uuid, filter private.ticket_filter, sort text, after jsonb, max_rows integer)
returns uuid[] language plpgsql stable security definer
set search_path = '' set plan_cache_mode = auto set enable_bitmapscan = on as $$
declare
  ranks constant text[] := '{low,normal,high,urgent}';
  last public.tickets := jsonb_populate_record(null::public.tickets, after);
  q text := private.plain_text(filter.q);
  wanted_labels text[] := private.clean_labels(filter.labels);
  prefixes tsquery;
  literals text[];
  symbols text[];
begin
  if char_length(filter.q) > 200 then
    perform private.fail(422, 'validation_failed', 'A search has at most 200 characters.', 'q');
  elsif (sort in ('created_at', 'updated_at', 'due_on', 'priority')) is not true then
    perform private.fail(422, 'validation_failed', 'The sort must be created_at, updated_at, due_on or priority.', 'sort');
  elsif ('tickets.read' = any (private.permissions_in(org_id))) is not true then
    return '{}';
  end if;

  if q <> '' then
    -- Words hold only letters and digits, so nothing in q can act as an operator.
    prefixes := '''' || nullif(array_to_string(private.words_of(q), ''':* & '''), '') || ''':*';
    if q collate "C" ~ '[^A-Za-z0-9 ]|[^ ]{101}' then
      select * into literals, symbols from private.exact_terms(q);
    end if;
  end if;

  -- To match a prefix, the index first gathers every tenant's matches, a cost that the planner does not see. A small
  -- organization is quicker to read whole.
  if coalesce((select last_number from private.ticket_counters where organization_id = org_id), 0) <= 2000 then
    perform set_config('enable_bitmapscan', 'off', true);
  end if;
  -- Planned for each call, which drops the conditions and orders that are not asked for, and picks the index by the
  -- values. Set only now, to spare the statements above; the function's own SET clauses undo both on return.
  perform set_config('plan_cache_mode', 'force_custom_plan', true);

  -- The statement below gives the same, but takes as long to plan as this one to run.
  if sort = 'created_at' and num_nonnulls(
    literals, symbols, filter.number, filter.project_id, filter.statuses, filter.priorities, filter.assignee_id,
    nullif(filter.unassigned, false), filter.created_by, filter.due_before, filter.updated_since
  ) = 0 then
    return array(
      select s.ticket_id from private.ticket_search s
      where s.organization_id = org_id
        and (prefixes is null or s.words @@ prefixes)
        and (wanted_labels is null or s.labels && wanted_labels)
        and (last.id is null or (s.created_at, s.ticket_id) < (last.created_at, last.id))
      order by s.created_at desc, s.ticket_id desc
      limit max_rows
    );
  end if;

  return array(
    select s.ticket_id from private.ticket_search s
    -- A left join, which the planner drops when no condition needs it.
    left join public.tickets t on t.organization_id = s.organization_id and t.id = s.ticket_id
    where s.organization_id = org_id and (sort = 'created_at' or t.organization_id = org_id)
      and (prefixes is null or s.words @@ prefixes)
      and (wanted_labels is null or s.labels && wanted_labels)
      and (filter.number is null or t.number = filter.number)
      and (filter.project_id is null or t.project_id = filter.project_id)
      and (filter.statuses is null or t.status = any (filter.statuses))
      and (filter.priorities is null or t.priority = any (filter.priorities))
      and (filter.assignee_id is null or t.assignee_id = filter.assignee_id)
      and (filter.unassigned is not true or (t.assignee_id is null and t.id is not null))
      and (filter.created_by is null or t.created_by = filter.created_by)
      and (filter.due_before is null or (coalesce(t.due_on, 'infinity') < filter.due_before and t.organization_id = org_id))
      and (filter.updated_since is null or t.updated_at >= filter.updated_since)
      and (symbols is null or not exists (
        select from private.plain_text(t.title || ' ' || t.body) as text, unnest(symbols) as term where strpos(text, term) = 0
      ))
      and (literals is null or not exists (
        select from private.fold_text(t.title || ' ' || t.body) as text, unnest(literals) as term where strpos(text, term) = 0
      ))
      and (last.id is null or case sort
        when 'created_at' then (s.created_at, s.ticket_id) < (last.created_at, last.id)
        when 'updated_at' then (t.updated_at, t.id) < (last.updated_at, last.id)
        when 'due_on' then (coalesce(t.due_on, 'infinity'), t.id) > (coalesce(last.due_on, 'infinity'), last.id)
        else (array_position(ranks, t.priority), t.created_at, t.id) < (array_position(ranks, last.priority), last.created_at, last.id)
      end)
    order by
      case sort when 'priority' then array_position(ranks, t.priority) end desc,
      case sort when 'due_on' then coalesce(t.due_on, 'infinity') end,
      case sort when 'due_on' then t.id end,
      case sort when 'created_at' then s.created_at when 'updated_at' then t.updated_at when 'priority' then t.created_at end desc,
      case sort when 'created_at' then s.ticket_id when 'due_on' then null else t.id end desc
    limit max_rows
  );
end $$;
grant execute on function private.find_tickets to authenticated;

-- As the caller. A restrictive policy may hide some of what was found, so it looks further until the page is full.
create function private.visible_tickets(org_id uuid, filter private.ticket_filter, sort text, after jsonb, max_rows integer)
returns setof public.tickets language plpgsql stable set search_path = '' as $$
declare
  cited integer := substring(private.plain_text(left(filter.q, 201)) from '^\s*#([0-9]{1,9})\s*$');
  missing integer := least(greatest(max_rows, 0), 1000);
  asked integer := missing;
  seen integer := 0;
  ids uuid[];
  shown integer;
begin
  -- Without such a ticket, "#4711" is text like any other.
  if cited is not null and exists (select from public.tickets where organization_id = org_id and number = cited) then
    filter.q := null;
    filter.number := case when filter.number <> cited then 0 else cited end;
  end if;
  loop
    ids := private.find_tickets(org_id, filter, sort, after, asked);
    -- One lookup for each id. Given them all at once, the planner may prefer to go through the caller's organizations.
    return query
    select ticket.* from unnest(ids[seen + 1:]) with ordinality as match (id, position),
      lateral (select * from public.tickets t where t.id = match.id offset 0) as ticket
    order by match.position limit missing;
    get diagnostics shown = row_count;
    exit when shown = missing or cardinality(ids) < asked;
    select missing - shown, asked, asked * 8 into missing, seen, asked;
  end loop;
end $$;
grant execute on function private.visible_tickets, private.plain_text, private.without_invisibles to authenticated;

create function public.list_tickets(
  org_id uuid, q text default null, number integer default null, project_id uuid default null,
  statuses text[] default null, priorities text[] default null, labels text[] default null,
  assignee_id uuid default null, unassigned boolean default false, created_by uuid default null,
  due_before date default null, updated_since timestamptz default null,
  sort text default 'created_at', after jsonb default null, max_rows integer default 50
) returns setof public.tickets language plpgsql stable set search_path = '' as $$
begin
  return query select * from private.visible_tickets(
    org_id,
    (q, number, project_id, statuses, priorities, labels, assignee_id, unassigned, created_by, due_before, updated_since),
    sort, after, max_rows
  );
end $$;
comment on function public.list_tickets is 'Searches, filters and sorts. For the next page, pass the last ticket as `after`.';
grant execute on function public.list_tickets to authenticated;

create function public.search_tickets(
  org_id uuid, q text,
  project_id uuid default null, status text default null, priority text default null,
  assignee_id uuid default null, label text default null,
  before_created_at timestamptz default null, before_id uuid default null, max_rows integer default 50
) returns setof public.tickets language plpgsql stable set search_path = '' as $$
begin
  return query select * from private.visible_tickets(org_id, (
    q, null, project_id, nullif(array[status], '{null}'), nullif(array[priority], '{null}'), nullif(array[label], '{null}'),
    assignee_id, false, null, null, null
  ), 'created_at', jsonb_build_object('created_at', before_created_at, 'id', before_id), max_rows);
end $$;
comment on function public.search_tickets is
  'Tickets in which every word of q begins a word of the title or body, whatever the case and accents. Newest first.';
grant execute on function public.search_tickets to authenticated;
