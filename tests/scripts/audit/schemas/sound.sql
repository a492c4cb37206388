-- A sound schema with little in common with ours: its own names, a bigint tenant key, an enum of roles, quoted
-- identifiers, partitions, views, awkward constraints, and no rows at all.
create schema "App";
create schema hidden;
grant usage on schema "App" to anon, authenticated;

create type "App"."Rank" as enum ('viewer', 'editor', 'boss');
create domain "App".colour as text check (value ~ '^#[0-9a-f]{6}$');

create table "App"."Person" (
  id bigint generated always as identity primary key,
  auth_id uuid not null unique references auth.users on delete cascade,
  handle text not null unique check (handle ~ '^[a-z0-9]{3,30}$')
);
create function hidden.welcome() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  insert into "App"."Person" (auth_id, handle) values (new.id, new.raw_user_meta_data ->> 'handle');
  return null;
end $$;
create trigger welcome after insert on auth.users for each row execute function hidden.welcome();

create table "App".currency (code char(3) primary key check (code = upper(code)));
create table "App"."Workspace" (
  id bigint generated always as identity primary key,
  slug varchar(12) not null unique check (slug ~ '^[a-z][a-z0-9-]{2,}$'),
  currency char(3) not null references "App".currency
);
create table "App"."Seat" (
  id uuid primary key default gen_random_uuid(),
  "workspaceId" bigint not null references "App"."Workspace" on delete cascade,
  "personId" bigint not null references "App"."Person" on delete cascade,
  role "App"."Rank" not null,
  state text not null default 'invited' check (state in ('invited', 'active')),
  unique ("workspaceId", "personId")
);
create table hidden.seat_changes (at timestamptz default now(), before jsonb, after jsonb);
create function hidden.record_seat() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  insert into hidden.seat_changes (before, after) values (to_jsonb(old), to_jsonb(new));
  return null;
end $$;
create trigger record_seat after insert or update or delete on "App"."Seat"
  for each row execute function hidden.record_seat();

create function hidden.workspaces(at_least "App"."Rank") returns setof bigint
language sql stable security definer set search_path = '' as $$
  select s."workspaceId" from "App"."Seat" s join "App"."Person" p on p.id = s."personId"
  where p.auth_id = auth.uid() and s.role >= at_least and s.state = 'active'
$$;
create function hidden.pin() returns trigger language plpgsql set search_path = '' as $$
begin
  if new."workspaceId" <> old."workspaceId" then raise check_violation using message = 'pinned'; end if;
  return new;
end $$;

create table "App"."order" (
  "workspaceId" bigint not null references "App"."Workspace",
  "number" integer not null check ("number" between 1000 and 9999),
  "it's code" text not null check ("it's code" ~ '^[A-Z]{3}-[0-9]{4}$'),
  tint "App".colour not null,
  total numeric(8, 2) not null check (total > 10),
  state text not null check (state in ('draft', 'sent', 'paid')),
  paid_at timestamptz,
  starts date not null,
  ends date not null,
  tags text[] not null check (cardinality(tags) > 0),
  details jsonb not null check (jsonb_typeof(details) = 'array'),
  doubled numeric generated always as (total * 2) stored,
  author_id bigint not null references "App"."Person",
  primary key ("workspaceId", "number"),
  check ((state = 'paid') = (paid_at is not null)),
  check (ends > starts)
);
create table "App"."Order Line" (
  id uuid primary key default gen_random_uuid(),
  "workspaceId" bigint not null,
  "order" integer not null,
  parent uuid,
  note text not null check (length(note) >= 40),
  unique ("workspaceId", id),
  foreign key ("workspaceId", "order") references "App"."order",
  foreign key ("workspaceId", parent) references "App"."Order Line" ("workspaceId", id)
);
create table "App".settings ("workspaceId" bigint primary key references "App"."Workspace", theme text);
create table "App".event (
  "workspaceId" bigint not null references "App"."Workspace",
  at timestamptz not null default now(),
  what text not null
) partition by range (at);
create index on "App".event ("workspaceId", at);
create table "App".event_2020 partition of "App".event for values from ('2020-01-01') to ('2021-01-01');
create table "App".event_2021 partition of "App".event for values from ('2021-01-01') to ('2022-01-01');

do $$
declare name text;
begin
  foreach name in array array['order', 'Order Line', 'settings', 'event', 'event_2021'] loop
    execute format($sql$
      grant select, insert, update, delete on "App".%1$I to authenticated;
      create policy reads on "App".%1$I for select to authenticated
        using ("workspaceId" in (select hidden.workspaces('viewer')));
      create policy writes on "App".%1$I to authenticated using ("workspaceId" in (select hidden.workspaces('editor')));
      create policy server on "App".%1$I to service_role using (true)$sql$, name);
    continue when name = 'event_2021';
    execute format('create trigger pin before update on "App".%I for each row execute function hidden.pin()', name);
  end loop;
end $$;

-- An open policy inside a restrictive one, and a tenant column that is neither shown nor written.
create table "App".memo ("workspaceId" bigint not null references "App"."Workspace", body text not null);
create index on "App".memo ("workspaceId");
grant select (body), update (body) on "App".memo to authenticated;
create policy anyone on "App".memo to authenticated using (true);
create policy inside on "App".memo as restrictive to authenticated
  using ("workspaceId" in (select hidden.workspaces('viewer')));

-- A trigger, not the caller, says where the row goes.
create table "App".todo ("workspaceId" bigint not null references "App"."Workspace", body text not null);
create index on "App".todo ("workspaceId");
create function hidden.place() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  new."workspaceId" := (select min(id) from hidden.workspaces('viewer') id);
  return new;
end $$;
create trigger place before insert on "App".todo for each row execute function hidden.place();
grant select, insert on "App".todo to authenticated;
create policy own on "App".todo to authenticated using ("workspaceId" in (select hidden.workspaces('viewer')));

create table "App".preference (user_id uuid not null references auth.users, name text not null);
grant select, insert, update, delete on "App".preference to authenticated;
create policy own on "App".preference to authenticated using (user_id = (select auth.uid()));

grant select on "App".currency, "App"."Workspace", "App"."Person" to authenticated;
create policy everyone on "App".currency for select to authenticated using (true);
create policy own on "App"."Workspace" for select to authenticated using (id in (select hidden.workspaces('viewer')));
create policy fellows on "App"."Person" for select to authenticated
  using (auth_id = (select auth.uid()) or id in (select "personId" from "App"."Seat" where state = 'active'));
grant select, insert, update (role), delete on "App"."Seat" to authenticated;
create policy reads on "App"."Seat" for select to authenticated
  using ("workspaceId" in (select hidden.workspaces('viewer')));
create policy bosses on "App"."Seat" to authenticated using ("workspaceId" in (select hidden.workspaces('boss')));
create policy only_invites on "App"."Seat" as restrictive for insert to authenticated with check (state = 'invited');

create view "App".themes with (security_invoker) as select * from "App".settings;
create view "App".totals with (security_invoker = on) as select sum(total), random() as noise from "App"."order";
create view "App".currencies as select code from "App".currency;
grant select, insert, update, delete on "App".themes to authenticated;
grant select on "App".totals, "App".currencies to authenticated;

create function "App".notes_of("workspaceId" bigint) returns setof text language sql stable set search_path = '' as $$
  select note from "App"."Order Line" where "workspaceId" = $1
$$;
revoke all on function "App".notes_of from public;
grant execute on function "App".notes_of to authenticated;

do $$
declare name text;
begin
  for name in select tablename from pg_tables where schemaname = 'App' and tablename <> 'event_2020' loop
    execute format('alter table "App".%I enable row level security, force row level security', name);
  end loop;
end $$;
