-- A user deletes their own account. It is Auth's row that goes, so the rules are those of a deletion through Auth.

create function private.delete_account()
returns void language plpgsql volatile security definer set search_path = '' as $$
declare
  caller uuid := private.require_user();
begin
  perform private.refuse_api_key_caller('delete an account');
  -- An owner can take an organization along, which a weaker session must not reach.
  if exists (
    select from public.organization_members where user_id = caller and role = 'owner' and private.lacks_mfa(organization_id)
  ) then
    perform private.fail(403, 'mfa_required', 'You own an organization that requires multi-factor authentication.');
  end if;
  delete from auth.users where id = caller;
end $$;

create function public.delete_account()
returns void language sql volatile set search_path = '' as $$
  select private.delete_account()
$$;
comment on function public.delete_account is 'Deletes the caller''s own user, for good.';

grant execute on function public.delete_account, private.delete_account to authenticated;
