-- People's names, shown beside what they did, also after they have left.

create table private.former_members (
  organization_id uuid references public.organizations on delete cascade,
  user_id uuid references public.profiles on delete cascade,
  display_name text not null,
  primary key (organization_id, user_id)
);
comment on table private.former_members is 'The name that they had when they left. It goes with their account.';
create index on private.former_members (user_id);

create function private.member_name(org_id uuid, actor_id uuid)
returns text language plpgsql stable strict security definer set search_path = '' as $$
declare
  name text;
begin
  select p.display_name into name from public.profiles p
  where p.id = actor_id and (
    exists (select from public.organization_members m where m.organization_id = org_id and m.user_id = actor_id)
    or exists (select from private.api_key_actors a where a.organization_id = org_id and a.id = actor_id)
  );
  if not found then
    select f.display_name into name from private.former_members f where f.organization_id = org_id and f.user_id = actor_id;
  end if;
  return case when name is not null and 'organization.read' = any (private.permissions_in(org_id)) then name end;
end $$;

create function public.member_name(org_id uuid, actor_id uuid)
returns text language plpgsql stable set search_path = '' as $$
begin
  return case when not (private.is_restricted('public.profiles') or private.is_restricted('public.organization_members'))
    then private.member_name(org_id, actor_id)
    else (select private.member_name(org_id, id) from public.profiles where id = actor_id) end;
end $$;
comment on function public.member_name is 'The name of a member, a former member or an API key. For members.';
grant execute on function public.member_name, private.member_name to authenticated;

create function public.actor_name(public.audit_log)
returns text language sql stable set search_path = '' as $$
  select public.member_name($1.organization_id, $1.actor_id)
$$;
comment on function public.actor_name(public.audit_log) is 'Computed column: audit_log?select=action,actor_name';
grant execute on function public.actor_name(public.audit_log) to authenticated;

create function public.target_name(public.audit_log)
returns text language sql stable set search_path = '' as $$
  select public.member_name($1.organization_id, $1.target_id)
$$;
comment on function public.target_name is 'Computed column. Null unless the target is a person or an API key.';
grant execute on function public.target_name to authenticated;
