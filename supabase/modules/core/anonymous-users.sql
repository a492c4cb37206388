-- An anonymous user holds the `authenticated` role, and costs nothing to make. They may be a member, but they create no
-- organization and bring nobody in.

-- From auth.users and not the token, so that adding an email address lifts this from the next request.
create function private.refuse_anonymous_user()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if exists (select from auth.users where id = auth.uid() and is_anonymous) then
    perform private.fail(403, 'forbidden', format('An anonymous user cannot %s. Sign up first.', tg_argv[0]));
  end if;
  return new;
end $$;

create trigger _120_refuse_anonymous before insert on public.organizations
for each row execute function private.refuse_anonymous_user('create an organization');
create trigger _120_refuse_anonymous before insert or update of expires_at on public.invitations
for each row execute function private.refuse_anonymous_user('send invitations');
create trigger _120_refuse_anonymous before insert on public.organization_members
for each row when (new.user_id <> auth.uid()) execute function private.refuse_anonymous_user('add members');
create trigger _120_refuse_anonymous before insert on public.api_keys
for each row execute function private.refuse_anonymous_user('create API keys');
