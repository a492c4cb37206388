-- An email keeps its id, which is its Message-ID.
insert into private.tasks (
  id, name, job, key, organization_id, lane, status, attempts, run_at, last_error, actor_id, created_at, payload
)
select m.id, 'send-email', 'send-emails', m.id, coalesce(m.organization_id, i.organization_id),
  private.lane_of(coalesce(m.organization_id, i.organization_id)),
  replace(m.status, 'sent', 'done'), m.attempts, m.due_at, m.last_error, m.sender_id, m.created_at,
  jsonb_build_object('template', m.template, 'class', class, 'data', m.data)
    || jsonb_strip_nulls(jsonb_build_object('invitation_id', m.invitation_id, 'token', m.token, 'recipient_id', m.recipient_id))
from private.former_mail_outbox m left join public.invitations i on i.id = m.invitation_id,
  coalesce(case when m.template in ('invitation', 'member_added') then 'invitation' else 'notification' end) as class;

select private.enqueue_task('backfill', to_jsonb(b)) from private.former_backfills b;

do $$
declare
  statement text;
begin
  for statement in select v.statement from pg_temp.former_views v loop
    execute statement;
  end loop;
end $$;
drop function pg_temp.retire;
drop table pg_temp.former_views, private.former_mail_outbox, private.former_backfills, private.former_pending_deletions;

select private.count_writes(oid) from pg_class where private.is_protected(oid) and pg_has_role(relowner, 'usage');

-- An installation that is in use gets no limit that it has not asked for.
select private.limit_data(null) where exists (select from public.organizations);
