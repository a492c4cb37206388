-- Who sees and edits a profile.

create function private.visible_api_keys()
returns setof uuid language sql stable parallel unsafe security definer set search_path = '' as $$
  select id from private.api_key_actors
  where organization_id = any ((select private.organizations_with('organization.read'))::uuid[])
$$;
grant execute on function private.visible_api_keys to authenticated;

create policy "users see themselves and their fellow members" on public.profiles for select to authenticated
using (
  id = (select auth.uid())
  or exists (select from public.organization_members m where m.user_id = profiles.id)
  or (is_api_key and id in (select private.visible_api_keys()))
);

-- USING lets a fellow member's row through so that WITH CHECK refuses it aloud.
create policy "users edit their own profile" on public.profiles for update to authenticated
using (id = (select auth.uid()) or exists (select from public.organization_members m where m.user_id = profiles.id))
with check (id = (select auth.uid()));
