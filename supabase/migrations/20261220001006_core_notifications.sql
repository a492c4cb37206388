-- The outbox also carries notifications: email to a user, from a template. Unlike an invitation, a notification never
-- fails the request that caused it. It meets the email limits when it is claimed, and waits if one is reached.

alter table private.mail_outbox
  alter invitation_id drop not null,
  add template text not null default 'invitation',
  add organization_id uuid references public.organizations on delete cascade,
  add recipient_id uuid references public.profiles on delete cascade,
  add sender_id uuid references public.profiles on delete set null,
  add data jsonb not null default '{}',
  drop constraint token_only_while_queued,
  add constraint token_only_while_queued check ((token is not null) = (status = 'queued' and invitation_id is not null)),
  add constraint invitation_or_notification check ((invitation_id is null) <> (recipient_id is null));
create index on private.mail_outbox (organization_id);
create index on private.mail_outbox (recipient_id);
create index on private.mail_outbox (sender_id);

-- It only saves waiting for the schedule, so its failure must not undo what queued the email.
create function private.dispatch_send_emails()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.lock_outbox();
  perform private.dispatch_job('send-emails');
  return null;
exception when others then
  raise warning 'Could not start send-emails (SQLSTATE %). The email waits for the schedule.', sqlstate;
  return null;
end $$;

create constraint trigger _600_dispatch after insert on private.mail_outbox
deferrable initially deferred for each row execute function private.dispatch_send_emails();

-- Counts a notification towards the limits and returns true, or else puts it off for up to a week.
create function private.admit_notification(mail private.mail_outbox, address text)
returns boolean language plpgsql volatile set search_path = '' as $$
declare
  email private.email_limit_uses :=
    row(null, mail.organization_id, mail.sender_id, private.mailbox_sha256(address), null);
  reached record := private.email_limit_reached(email);
begin
  if reached.per is null then
    insert into private.email_limit_uses (organization_id, sender_id, mailbox_sha256)
    values (email.organization_id, email.sender_id, email.mailbox_sha256);
  else
    update private.mail_outbox
    set due_at = reached.free_at, last_error = format('The limit per %s is reached.', reached.per),
      status = case when reached.free_at > created_at + interval '7 days' then 'failed' else 'queued' end
    where id = mail.id;
  end if;
  return reached.per is null;
end $$;

-- Returns [{id, attempt, template, email, …what the template shows}]. The lease is that of claim_mail.
create function private.claim_emails(batch_size integer)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  claimed jsonb := (
    select coalesce(jsonb_agg(to_jsonb(invitation) || '{"template": "invitation"}'), '[]')
    from private.claim_mail(batch_size) as invitation
  );
  mail private.mail_outbox;
  address text;
begin
  for mail in
    select * from private.mail_outbox where status = 'queued' and due_at <= now() and invitation_id is null
    order by due_at limit 200 for update skip locked
  loop
    exit when jsonb_array_length(claimed) >= batch_size;
    address := (select email from public.profiles where id = mail.recipient_id);
    if private.is_email(address) is not true then
      update private.mail_outbox set status = 'cancelled' where id = mail.id;
    elsif mail.attempts > 0 or private.admit_notification(mail, address) then
      update private.mail_outbox set attempts = attempts + 1, due_at = now() + interval '3 minutes' where id = mail.id;
      claimed := claimed || (mail.data || jsonb_build_object(
        'id', mail.id, 'attempt', mail.attempts + 1, 'template', mail.template, 'email', address,
        'organization_name', coalesce(
          (select name from public.organizations where id = mail.organization_id), mail.data ->> 'organization_name'
        ),
        'sender_name', (select coalesce(display_name, email) from public.profiles where id = mail.sender_id)
      ));
    end if;
  end loop;
  return claimed;
end $$;

create function public.claim_emails(batch_size integer)
returns jsonb language sql volatile set search_path = '' as $$
  select private.claim_emails(batch_size)
$$;

grant execute on function public.claim_emails, private.claim_emails to service_role;

-- Invitations alone, so that a cron function that knows no other email keeps working until it is deployed anew.
create or replace function private.claim_mail(batch_size integer)
returns setof public.outgoing_mail language sql volatile security definer set search_path = '' as $$
  with claimed as (
    update private.mail_outbox set attempts = attempts + 1, due_at = now() + interval '3 minutes'
    where id = any (array(
      select id from private.mail_outbox where status = 'queued' and due_at <= now() and invitation_id is not null
      order by due_at limit batch_size for update skip locked
    ))
    returning *
  )
  select claimed.id, claimed.attempts, claimed.token, r.email, r.role, r.organization_name, r.invited_by_name, r.expires_at
  from claimed join public.invitations i on i.id = claimed.invitation_id, private.as_received(i) as r
$$;

-- Its stuck_mail includes notifications.
create or replace function private.operator_overview(after_id uuid, max_rows integer)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  page_size integer := least(greatest(max_rows, 1), 1000);
  organizations jsonb;
begin
  if not exists (select from private.operators where user_id = auth.uid()) then
    perform private.fail(403, 'forbidden', 'Only operators see the overview.');
  end if;
  insert into private.operator_log (operator_id, action, arguments)
  values (auth.uid(), 'overview', jsonb_build_object('after_id', after_id, 'max_rows', page_size));

  organizations := to_jsonb(array(
    select jsonb_build_object(
      'id', o.id, 'name', o.name, 'created_at', o.created_at,
      'plan', plan.id,
      'subscription_status', (private.current_subscription(o.id)).status,
      'seat_limit', plan.seat_limit,
      'members', private.member_count(o.id),
      'pending_invitations', private.pending_invitation_count(o.id)
    )
    from (select * from public.organizations where after_id is null or id > after_id order by id limit page_size) as o,
      private.current_plan(o.id) as plan
    order by o.id
  ));

  return jsonb_build_object(
    'organization_count', (select count(*) from public.organizations),
    'organizations', organizations,
    'next_after_id', organizations -> (page_size - 1) -> 'id',
    'deleted_organizations', array(
      select to_jsonb(d) from private.deleted_organizations d order by deleted_at desc limit 100
    ),
    'job_runs', array(
      select to_jsonb(run) from private.job_schedule s,
        lateral (select * from private.job_runs r where r.job = s.job order by r.id desc limit 5) as run
      order by run.id desc
    ),
    'troubled_job_runs', array(
      select to_jsonb(r) from private.job_runs r
      where outcome = 'failed' or (outcome = 'unfinished' and started_at < now() - interval '3 minutes')
      order by id desc limit 100
    ),
    'stuck_invoices', array(
      select jsonb_build_object(
        'id', i.id, 'organization_id', i.organization_id, 'number', i.number, 'attempts', q.attempts,
        'due_at', q.due_at, 'last_error', q.last_error, 'created_at', i.created_at
      )
      from private.invoice_outbox q join public.invoices i on i.id = q.invoice_id
      where q.last_error is not null or i.created_at < now() - interval '2 hours'
      order by i.created_at desc limit 100
    ),
    'stuck_mail', array(
      select jsonb_build_object(
        'id', m.id, 'organization_id', coalesce(i.organization_id, m.organization_id), 'invitation_id', i.id,
        'template', m.template, 'status', m.status,
        'attempts', m.attempts, 'due_at', m.due_at, 'last_error', m.last_error, 'created_at', m.created_at
      )
      from private.mail_outbox m left join public.invitations i on i.id = m.invitation_id
      where m.status = 'failed'
        or (m.status = 'queued' and (m.last_error is not null or m.created_at < now() - interval '5 minutes'))
      order by m.created_at desc limit 100
    )
  );
end $$;
