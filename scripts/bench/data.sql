-- The benchmark's data. Run as the superuser on a throwaway database, with bench.tickets and bench.organizations set.
-- Organization 0 is the large one. Every value follows from a row's number, so each run has the same data.

create schema bench;

create function bench.id(kind text, n bigint) returns uuid language sql immutable as $$
  select md5(kind || n::text)::uuid
$$;

-- From 0 up to 1, and unrelated for different salts.
create function bench.chance(n integer, salt integer) returns float8 language sql immutable as $$
  select (hashint4extended(n, salt) & 1048575)::float8 / 1048576
$$;

create view bench.tenants as
select o, case o when 0 then 50 else 3 end as members, case o when 0 then 20 else 3 end as projects
from generate_series(0, current_setting('bench.organizations')::integer - 1) as o;

create table bench.memberships as
select o, bench.id('user', o * 100 + m) as user_id, case m when 0 then 'owner' else 'member' end as role
from bench.tenants, generate_series(0, members - 1) as m
union all
select o, bench.id('caller', reach), 'member'
from unnest('{1,3,500}'::integer[]) as reach, generate_series(0, reach - 1) as o;

insert into auth.users (id, email, email_confirmed_at)
select distinct user_id, user_id || '@example.com', now() from bench.memberships;
insert into public.profiles (id, email) select id, email from auth.users;

insert into public.organizations (id, name, created_by, created_at)
select bench.id('organization', o), 'Organization ' || o, bench.id('user', o * 100),
  timestamptz '2024-01-01' + o * interval '1 minute'
from bench.tenants;

-- People join over time, so one user's rows do not lie side by side.
insert into public.organization_members (organization_id, user_id, role)
select bench.id('organization', o), user_id, role from bench.memberships order by o;

-- With its triggers, which fill in the terms.
set session_replication_role = origin;
insert into public.subscriptions (organization_id, plan_id, status) values (bench.id('organization', 0), 'pro', 'active');
set session_replication_role = replica;

insert into public.projects (id, organization_id, name)
select bench.id('project', o * 100 + p), bench.id('organization', o), 'Project ' || p
from bench.tenants, generate_series(0, projects - 1) as p;

-- Eight words from a vocabulary of 20,000, the first of which are far the most frequent, as in a real language.
create table bench.phrases as
select p, string_agg(
  translate(left(md5(floor(20000 ^ bench.chance(p, w))::text), 7), '0123456789', 'ghiklmnost'), ' ' order by w
) as words
from generate_series(0, least(current_setting('bench.tickets')::integer / 10, 20000)) as p, generate_series(1, 8) as w
group by p;
analyze bench.phrases;
