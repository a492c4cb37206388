-- Tickets $1 to $2, in the order of their time. The large organization's lie scattered among the others.
-- "printer" is in a fifth of all tickets. "zeppelin" and the label "regression" are in 20 of the large organization's.
insert into public.tickets (
  id, organization_id, project_id, number, title, body, status, priority, assignee_id, labels,
  created_by, created_at, updated_at
)
select
  bench.id('ticket', n),
  bench.id('organization', o),
  bench.id('project', o * 100 + floor(bench.chance(n, 1) * case o when 0 then 20 else 3 end)::integer),
  case o when 0 then n / step else (n - n / step) / others end + 1,
  case when bench.chance(n, 2) < 0.2 then 'printer ' else '' end || left(title.words, 31),
  body.words || case when rare then ' zeppelin' else '' end,
  case width_bucket(bench.chance(n, 3), '{0.15,0.2,0.4}'::float8[])
    when 0 then 'open' when 1 then 'in_progress' when 2 then 'resolved' else 'closed' end,
  case width_bucket(bench.chance(n, 4), '{0.03,0.15,0.3}'::float8[])
    when 0 then 'urgent' when 1 then 'high' when 2 then 'low' else 'normal' end,
  bench.id('user', o * 100 + floor(bench.chance(n, 5) * case o when 0 then 50 else 3 end)::integer),
  case when rare then '{regression}' when bench.chance(n, 6) < 0.2 then '{bug}' else '{}' end::text[],
  bench.id('user', o * 100),
  timestamptz '2024-06-01' + n * interval '1 minute',
  timestamptz '2024-06-01' + n * interval '1 minute'
from (
  select n, others, step,
    case n % step when 0 then 0 else 1 + (n - n / step) % others end as o,
    n % rare_every = 0 as rare,
    floor(bench.chance(n, 7) * phrases)::integer as title_phrase,
    floor(bench.chance(n, 8) * phrases)::integer as body_phrase
  from generate_series($1::integer, $2::integer) as n, (
    select current_setting('bench.organizations')::integer - 1 as others,
      current_setting('bench.tickets')::integer / current_setting('bench.largest')::integer as step,
      current_setting('bench.tickets')::integer / 200 * 10 as rare_every,
      count(*) as phrases
    from bench.phrases
  ) as sizes
  offset 0
) as ticket
join bench.phrases title on title.p = title_phrase
join bench.phrases body on body.p = body_phrase
order by n;
