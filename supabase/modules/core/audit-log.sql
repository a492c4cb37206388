-- The audit log. Triggers write it, so no door goes around it, and no API role may do more than read.

create table public.audit_log (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  actor_id uuid,
  action text not null,
  target_id uuid,
  changes jsonb not null,
  created_at timestamptz not null default clock_timestamp()
);
comment on column public.audit_log.actor_id is
  'Null when no user acted. No foreign key: the entry still tells actors apart after their users are deleted.';
comment on column public.audit_log.changes is '{before, after}: the fields that changed, or null on a side with no row.';
create index on public.audit_log (organization_id, created_at desc, id desc);
create index on public.audit_log (organization_id, target_id);
-- These two find the addresses that must be erased with a user.
create index audit_log_answers on public.audit_log (actor_id) where action in ('invitation.accepted', 'invitation.declined');
create index audit_log_address on public.audit_log ((changes #>> '{after,email}'))
where changes #>> '{after,email}' is not null;

select private.protect_tenant_table(
  'public.audit_log', select_with => 'audit_log.read', insert_with => null, update_with => null, delete_with => null
);

create function private.write_audit_entry(org_id uuid, action text, target_id uuid, changes jsonb)
returns void language plpgsql volatile set search_path = '' as $$
begin
  -- Rows that go with their organization have no log left to enter.
  if changes is not null and not private.is_being_deleted(org_id) then
    insert into public.audit_log (organization_id, actor_id, action, target_id, changes)
    select id, auth.uid(), action, target_id, changes from public.organizations where id = org_id;
  end if;
end $$;

-- Arguments: the action, and the column that names the target.
create function private.audit_row()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  affected jsonb := coalesce(to_jsonb(new), to_jsonb(old));
  unlogged text[] := array['organization_id', 'created_at', 'created_by', tg_argv[1]];
  old_fields jsonb := to_jsonb(old) - unlogged;
  new_fields jsonb := to_jsonb(new) - unlogged;
begin
  perform private.write_audit_entry(
    coalesce(affected ->> 'organization_id', affected ->> 'id')::uuid,
    tg_argv[0],
    (affected ->> tg_argv[1])::uuid,
    case tg_op
      when 'UPDATE' then private.changes_between(old_fields, new_fields)
      else jsonb_build_object('before', old_fields, 'after', new_fields)
    end
  );
  return null;
end $$;

create trigger _500_audit_insert after insert on public.organizations
for each row execute function private.audit_row('organization.created', 'id');

-- Rules that count rewrite the organization's row as it is. The operator compares bytes, and so any column type.
create trigger _500_audit_update after update on public.organizations
for each row when (old *<> new) execute function private.audit_row('organization.updated', 'id');

-- A member with the empty role is logged as removed by private.record_removal.
create trigger _500_audit_insert after insert on public.organization_members
for each row execute function private.audit_row('member.added', 'user_id');
create trigger _500_audit_update after update on public.organization_members
for each row when (new.role <> '') execute function private.audit_row('member.role_changed', 'user_id');
create trigger _500_audit_delete after delete on public.organization_members
for each row when (old.role <> '') execute function private.audit_row('member.removed', 'user_id');

-- Each entry names the address, because the invitation itself is pruned in the end.
create function private.audit_invitation()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.write_audit_entry(
    new.organization_id,
    'invitation.' || case
      when tg_op = 'INSERT' then 'created'
      when new.status = 'pending' then 'resent'
      else new.status
    end,
    new.id,
    jsonb_build_object(
      'before', case tg_op when 'UPDATE' then jsonb_build_object('status', old.status, 'expires_at', old.expires_at) end,
      'after', jsonb_build_object('email', new.email, 'role', new.role, 'status', new.status, 'expires_at', new.expires_at)
    )
  );
  return null;
end $$;

create trigger _500_audit after insert or update of status on public.invitations
for each row execute function private.audit_invitation();
