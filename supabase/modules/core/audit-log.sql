-- The audit log. emit_event writes it, from triggers, so no door goes around it, and no API role may do more than read.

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

create function private.audit_row()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  actions text[] := string_to_array(tg_argv[0], ' ');
  affected jsonb := coalesce(to_jsonb(new), to_jsonb(old));
  unlogged text[] := '{organization_id,created_at,created_by}'::text[] || tg_argv[1:] || private.secret_columns_of(tg_relid)::text[];
begin
  perform private.write_audit_entry(
    coalesce(affected ->> 'organization_id', affected ->> 'id')::uuid,
    coalesce(actions[array_position('{INSERT,UPDATE,DELETE}', tg_op)], actions[1]),
    (affected ->> tg_argv[1])::uuid,
    case tg_op
      when 'UPDATE' then private.changes_between(to_jsonb(old) - unlogged, to_jsonb(new) - unlogged)
      else jsonb_build_object('before', to_jsonb(old) - unlogged, 'after', to_jsonb(new) - unlogged)
    end
  );
  return null;
end $$;
comment on function private.audit_row is
  'A trigger function that logs under names of your own. Arguments: the action, or those for insert, update and delete with spaces between them; the target''s column; any columns to leave out.';

create trigger _500_audit_insert after insert on public.organizations
for each row execute function private.audit_row('organization.created', 'id', 'purge_at');

-- Rules that count rewrite the organization's row as it is. The operator compares bytes, and so any column type.
create trigger _500_audit_update after update on public.organizations
for each row when (old *<> new) execute function private.audit_row('organization.updated', 'id', 'purge_at');

create trigger _500_audit after insert or update or delete on public.organization_members
for each row execute function private.audit_row('member.added member.role_changed member.removed', 'user_id', 'admitted_by');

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
