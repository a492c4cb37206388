-- Roles that read the same table as `authenticated` does, to be compared with it.

create role bench_without_rls bypassrls in role authenticated;
grant select on private.ticket_search to bench_without_rls;

-- The policy of most starters: a definer function that is asked about each row's organization.
create role bench_per_row;
grant usage on schema bench to bench_per_row;
grant select on public.tickets to bench_per_row;

create function bench.is_member(org_id uuid)
returns boolean language sql stable security definer set search_path = '' as $$
  select exists (select from public.organization_members where organization_id = org_id and user_id = auth.uid())
$$;

create policy "a helper for each row" on public.tickets for select to bench_per_row
using (bench.is_member(organization_id));

-- The policy of release 0.1, which knew no custom roles, API keys or required MFA.
create role bench_release_0_1;
grant usage on schema bench to bench_release_0_1;
grant select on public.tickets to bench_release_0_1;

create function bench.organizations_with(permission text)
returns uuid[] language plpgsql stable parallel unsafe security definer set search_path = '' as $$
begin
  return array(
    select m.organization_id from public.organization_members m
    where m.user_id = auth.uid()
      and m.role = any (array(select p.role from private.role_permissions p where p.permission = $1))
  );
end $$;

create policy "release 0.1" on public.tickets for select to bench_release_0_1
using (organization_id = any ((select bench.organizations_with('tickets.read'))::uuid[]));
