-- A small sound app, for tests to add one fault to. Like an older project, it grants each new object to the API roles.
create schema internal;
grant usage on schema internal to anon, authenticated;

create table clinics (id uuid primary key default gen_random_uuid(), name text not null);
create table clinic_staff (
  clinic_id uuid not null references clinics,
  user_id uuid not null references auth.users,
  role text not null check (role in ('manager', 'nurse')),
  primary key (clinic_id, user_id)
);
create table charts (id uuid primary key default gen_random_uuid(), clinic_id uuid not null references clinics, body text);

create function internal.works_at(clinic uuid, as_role text default null) returns boolean
language sql stable security definer set search_path = '' as $$
  select exists (
    select from public.clinic_staff where clinic_id = clinic and user_id = auth.uid() and role = coalesce(as_role, role)
  )
$$;
-- Of any clinic: a policy that relies on it alone is at fault.
create function internal.is_manager() returns boolean language sql stable security definer set search_path = ''
  as $$ select exists (select from public.clinic_staff where user_id = auth.uid() and role = 'manager') $$;

alter table clinics enable row level security;
alter table clinic_staff enable row level security;
alter table charts enable row level security;
create policy staff_read on clinics for select to authenticated using (internal.works_at(id));
create policy staff_read on clinic_staff for select to authenticated using (internal.works_at(clinic_id));
create policy staff_read on charts for select to authenticated using (internal.works_at(clinic_id));
create policy staff_add on charts for insert to authenticated with check (internal.works_at(clinic_id));
create policy managers_delete on charts for delete to authenticated using (internal.works_at(clinic_id, 'manager'));
