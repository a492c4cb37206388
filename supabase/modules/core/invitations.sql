-- Invitations, from the organization's side. Users write them only through the functions here, because each comes
-- with a token that is shown once and that no table keeps.

create table public.invitations (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  email text not null check (private.is_email(email)),
  role text not null default 'member', -- Checked by private.require_existing_role.
  status text not null default 'pending' check (status in ('pending', 'accepted', 'declined', 'revoked', 'expired')),
  expires_at timestamptz not null default now() + interval '7 days',
  delivery_status text not null default 'not_requested'
    check (delivery_status in ('not_requested', 'queued', 'retrying', 'sent', 'failed', 'cancelled')),
  delivery_error text,
  invited_by uuid references public.profiles on delete set null,
  answered_by uuid references public.profiles on delete set null,
  created_at timestamptz not null default clock_timestamp()
);
comment on table public.invitations is 'Written through create_invitation and its siblings.';
comment on column public.invitations.status is 'Can still read "pending" after expires_at; current_status never does.';
create unique index invitations_one_pending on public.invitations (organization_id, email) where status = 'pending';
create index on public.invitations (organization_id, created_at desc, id desc);
create index on public.invitations (email);
create index on public.invitations (expires_at);
create index on public.invitations (role);
create index on public.invitations (invited_by);
create index on public.invitations (answered_by);

-- Its one policy lets those with the permission read it.
select private.protect_tenant_table(
  'public.invitations', select_with => 'invitations.read', insert_with => null, update_with => null, delete_with => null
);
insert into private.retention_rules values ('public.invitations', $$expires_at < now() - interval '30 days'$$);

create table private.invitation_tokens (
  invitation_id uuid primary key references public.invitations on delete cascade,
  sha256 bytea not null unique
);

create function public.current_status(public.invitations)
returns text language plpgsql stable set search_path = '' as $$
begin
  return case when $1.status = 'pending' and $1.expires_at <= now() then 'expired' else $1.status end;
end $$;
comment on function public.current_status is 'Computed column: invitations?select=email,current_status';
grant execute on function public.current_status to authenticated;

create function private.pending_invitation_count(org_id uuid)
returns bigint language plpgsql volatile set search_path = '' as $$
begin
  return (
    select count(*) from public.invitations
    where organization_id = org_id and status = 'pending' and expires_at > clock_timestamp()
  );
end $$;
comment on function private.pending_invitation_count is 'How many of its invitations can still be accepted.';

-- Refuses an address that is in the organization or on its way in. The caller holds the organization's lock.
create function private.make_room_for_invitation(org_id uuid, address text, renewed_id uuid default null)
returns void language plpgsql volatile set search_path = '' set plan_cache_mode = force_generic_plan as $$
begin
  if exists (
    select from public.profiles p join public.organization_members m on m.user_id = p.id
    where p.email = address and m.organization_id = org_id and not private.is_sso_user(p.id)
    -- A profile may have an international domain in its own script, which no index finds.
    union all
    select from public.organization_members m join public.profiles p on p.id = m.user_id
    where address like '%xn--%' and m.organization_id = org_id and private.ascii_email(p.email) = address
      and not private.is_sso_user(p.id)
  ) then
    perform private.fail(409, 'already_member', 'A member of the organization has this address.');
  end if;

  update public.invitations set status = 'expired'
  where organization_id = org_id and email = address and status = 'pending' and expires_at <= now()
    and id is distinct from renewed_id;
  if exists (
    select from public.invitations
    where organization_id = org_id and email = address and status = 'pending' and id is distinct from renewed_id
  ) then
    perform private.fail(409, 'already_invited', 'This address has a pending invitation. Resend or revoke it.');
  end if;
end $$;

-- Gives the invitation a new token, which ends any earlier one, and returns both.
create function private.issue_token(invitation public.invitations)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  token text := encode(private.random_bytes(32), 'hex');
begin
  perform private.count_data(invitation.organization_id);
  insert into private.invitation_tokens values (invitation.id, sha256(convert_to(token, 'UTF8')))
  on conflict (invitation_id) do update set sha256 = excluded.sha256;
  if invitation.delivery_status = 'queued' then
    perform private.queue_invitation_mail(invitation, token);
  end if;
  return to_jsonb(invitation) || jsonb_build_object('token', token);
end $$;

-- Checks before the lock, so that a stranger cannot take it, and again after, in case a demotion held it.
create function private.lock_for_inviting(org_id uuid, invited_role text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  perform private.require_may_grant(org_id, invited_role);
  perform private.lock_organization(org_id);
  perform private.require_may_grant(org_id, invited_role);
end $$;

create function private.create_invitation(org_id uuid, email text, role text, send_email boolean)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  address text := private.typed_email(email);
  invitation public.invitations;
begin
  perform private.lock_for_inviting(org_id, role);
  if private.is_email(address) is not true then
    perform private.fail(422, 'validation_failed', 'This is not an email address like name@example.com.', 'email');
  end if;
  perform private.make_room_for_invitation(org_id, address);

  insert into public.invitations (organization_id, email, role, invited_by, delivery_status)
  values (org_id, address, role, auth.uid(), case when send_email then 'queued' else 'not_requested' end)
  returning * into invitation;
  return private.issue_token(invitation);
end $$;

create function public.create_invitation(
  org_id uuid, email text, role text default 'member', send_email boolean default true
) returns jsonb language plpgsql volatile set search_path = '' as $$
begin
  return private.create_invitation(org_id, email, role, send_email);
end $$;
comment on function public.create_invitation is 'Answers with the invitation and, this once, its token.';
grant execute on function public.create_invitation, private.create_invitation to authenticated;

create function public.create_invitations(
  org_id uuid, emails text[], role text default 'member', send_email boolean default true
) returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  email text;
  results jsonb[] := '{}';
  result jsonb;
  refusal text;
  addresses integer := (select count(*) from unnest(emails) as entry where entry ~ '[@＠]');
begin
  perform private.require_may_grant(org_id, role);
  -- A pasted list has names and headings among its addresses. They are reported, but not counted.
  if addresses > 100 or coalesce(cardinality(emails), 0) not between 1 and 10000 then
    perform private.fail(422, 'validation_failed', format(
      'Give between 1 and 100 addresses. This has %s, among %s entries.', addresses, coalesce(cardinality(emails), 0)
    ), 'emails');
  end if;

  foreach email in array emails loop
    result := '{"status": "invalid", "detail": "This is not an email address like name@example.com."}';
    -- An address may begin with these, but in a list they are more likely a bullet or a quote.
    if email ~ '[@＠]' and email !~ '^\s*[-*''`]' then
      begin
        result := jsonb_build_object(
          'status', 'invited', 'invitation', private.create_invitation(org_id, email, role, send_email)
        );
      exception when sqlstate 'PT402' or sqlstate 'PT409' or sqlstate 'PT422' or sqlstate 'PT429' then
        get stacked diagnostics refusal = pg_exception_hint;
        result := jsonb_build_object('status', case sqlstate when 'PT422' then 'invalid' else refusal end, 'detail', sqlerrm);
      end;
    end if;
    results := array_append(results, result || jsonb_build_object('email', email));
  end loop;
  return to_jsonb(results);
end $$;
comment on function public.create_invitations is 'Invites up to 100 addresses, with a result for each.';
grant execute on function public.create_invitations to authenticated;

create function private.lock_managed_invitation(invitation_id uuid)
returns public.invitations language plpgsql volatile set search_path = '' as $$
declare
  invitation public.invitations;
begin
  select * into invitation from public.invitations where id = invitation_id;
  if private.permissions_in(invitation.organization_id) is not null then
    perform private.lock_for_inviting(invitation.organization_id, invitation.role);
    select * into invitation from public.invitations where id = invitation_id for no key update;
    if found then
      return invitation;
    end if;
  end if;
  perform private.fail(404, 'not_found', 'No such invitation.');
end $$;

-- The functions below run with more rights, but must not reach what the caller's own policies hide.
create function private.visible_invitation(invitation_id uuid)
returns uuid language sql stable set search_path = '' as $$
  select invitation_id
  where not private.is_restricted('public.invitations') or exists (select from public.invitations where id = invitation_id)
$$;
grant execute on function private.visible_invitation to authenticated;

create function private.fail_as_gone(status text)
returns void language sql volatile set search_path = '' as $$
  select private.fail(410, 'invitation_' || status, case status
    when 'expired' then 'This invitation has expired.'
    when 'accepted' then 'This invitation has been used.'
    else format('This invitation was %s.', status)
  end)
$$;

create function private.resend_invitation(invitation_id uuid, send_email boolean)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  invitation public.invitations := private.lock_managed_invitation(invitation_id);
begin
  if invitation.status not in ('pending', 'expired') then
    perform private.fail_as_gone(invitation.status);
  end if;
  perform private.make_room_for_invitation(invitation.organization_id, invitation.email, invitation.id);
  perform private.cancel_invitation_mail(invitation.id);

  update public.invitations
  set status = 'pending', expires_at = default, invited_by = auth.uid(), delivery_error = null,
    delivery_status = case when send_email then 'queued' else 'not_requested' end
  where id = invitation.id
  returning * into invitation;
  return private.issue_token(invitation);
end $$;

create function public.resend_invitation(invitation_id uuid, send_email boolean default true)
returns jsonb language sql volatile set search_path = '' as $$
  select private.resend_invitation(private.visible_invitation(invitation_id), send_email)
$$;
comment on function public.resend_invitation is 'Renews a pending or expired invitation. Its old token stops working.';
grant execute on function public.resend_invitation, private.resend_invitation to authenticated;

create function private.revoke_invitation(invitation_id uuid)
returns void language plpgsql volatile security definer set search_path = '' as $$
declare
  invitation public.invitations := private.lock_managed_invitation(invitation_id);
begin
  if invitation.status in ('accepted', 'declined') then
    perform private.fail_as_gone(invitation.status);
  end if;
  update public.invitations set status = 'revoked' where id = invitation.id and status <> 'revoked';
end $$;

create function public.revoke_invitation(invitation_id uuid)
returns void language sql volatile set search_path = '' as $$
  select private.revoke_invitation(private.visible_invitation(invitation_id))
$$;
grant execute on function public.revoke_invitation, private.revoke_invitation to authenticated;

create function private.revoke_unbacked_invitations()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update public.invitations set status = 'revoked'
  where organization_id = old.organization_id and invited_by = old.user_id and status = 'pending'
    and not private.may_grant(organization_id, invited_by, role);
  return null;
end $$;

create trigger _600_revoke_unbacked_invitations after update of role or delete on public.organization_members
for each row execute function private.revoke_unbacked_invitations();

-- For the triggers on API keys and custom roles.
create function private.revoke_invitations_without_backing()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- None if the organization itself is going.
  update public.invitations set status = 'revoked'
  where organization_id = (select id from public.organizations where id = old.organization_id and purge_at is null)
    and status = 'pending' and not private.may_grant(organization_id, invited_by, role);
  return null;
end $$;
