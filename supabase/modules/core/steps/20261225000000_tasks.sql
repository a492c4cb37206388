alter table public.organizations add deleted_at timestamptz, add purge_at timestamptz,
  add constraint purged_only_if_deleted check ((deleted_at is null) = (purge_at is null));

-- Filled by a rewrite, which fires no trigger.
create function pg_temp.added_by(org_id uuid, member_id uuid) returns uuid language sql stable as $$
  select actor_id from public.audit_log
  where organization_id = org_id and target_id = member_id and action = 'member.added' order by created_at desc limit 1
$$;
alter table public.organization_members add added_by uuid;
alter table public.organization_members
  alter added_by type uuid using pg_temp.added_by(organization_id, user_id), alter added_by set default auth.uid();
drop function pg_temp.added_by;

alter table private.email_limit_uses add class text not null default 'invitation';

-- Views take these names. The next step queues their rows.
do $$ begin lock table private.mail_outbox, private.backfills; end $$;
create temporary table former_mail as table private.mail_outbox;
create temporary table former_backfills as table private.backfills;
delete from private.retention_rules where relation = 'private.mail_outbox'::regclass;
drop function private.admit_notification;
drop table private.mail_outbox, private.backfills;
