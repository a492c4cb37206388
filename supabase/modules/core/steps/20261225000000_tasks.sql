alter table public.organizations add purge_at timestamptz;
alter table private.deleted_organizations add created_by uuid;

-- Filled by a rewrite, which fires no trigger.
create function pg_temp.admitted_by(org_id uuid, member_id uuid) returns uuid language sql stable as $$
  select actor_id from public.audit_log
  where organization_id = org_id and target_id = member_id and action = 'member.added' order by created_at desc limit 1
$$;
alter table public.organization_members add admitted_by uuid;
alter table public.organization_members
  alter admitted_by type uuid using pg_temp.admitted_by(organization_id, user_id), alter admitted_by set default auth.uid();
drop function pg_temp.admitted_by;

alter table private.email_limit_uses add class text not null default 'invitation';

delete from private.retention_rules where relation = 'private.mail_outbox'::regclass;
drop function private.admit_notification;
select pg_temp.retire('private.mail_outbox', 'data'), pg_temp.retire('private.backfills', 'position');
