-- The outbox. An email is a task, queued with its cause: an invitation or a notification. The `send-emails` job carries
-- it out, at least once.

select private.define_task('send-email', job => 'send-emails');

create view private.mail_outbox with (security_invoker) as
select id, (payload ->> 'invitation_id')::uuid as invitation_id, payload ->> 'token' as token,
  case status when 'done' then 'sent' when 'dead' then 'failed' when 'held' then 'queued' else status end as status,
  attempts, run_at as due_at, last_error, created_at, payload ->> 'template' as template, organization_id,
  (payload ->> 'recipient_id')::uuid as recipient_id, actor_id as sender_id, payload -> 'data' as data, payload ->> 'class' as class
from private.tasks where name = 'send-email';
comment on column private.mail_outbox.id is 'Also the Message-ID, so every attempt sends the same one.';
create index tasks_by_invitation on private.tasks (((payload ->> 'invitation_id')::uuid)) where name = 'send-email';
create index tasks_by_recipient on private.tasks (((payload ->> 'recipient_id')::uuid)) where name = 'send-email';

-- With a key, so that the row stays for a while after it is sent.
create function private.enqueue_email(org_id uuid, email jsonb)
returns uuid language sql volatile set search_path = '' as $$
  select private.enqueue_task(
    'send-email', email, org_id, key => gen_random_uuid()::text, is_urgent => email ->> 'class' = 'urgent'
  )
$$;

create function private.queue_invitation_mail(invitation public.invitations, token text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  perform private.use_mail_allowance(invitation.invited_by);
  insert into private.email_limit_uses (organization_id, sender_id, mailbox_sha256)
  values (invitation.organization_id, invitation.invited_by, private.mailbox_sha256(invitation.email));
  perform private.enqueue_email(invitation.organization_id, jsonb_build_object(
    'template', 'invitation', 'class', 'invitation', 'invitation_id', invitation.id, 'token', token
  ));
end $$;

create function private.cancel_invitation_mail(invitation uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  update private.tasks set status = 'cancelled', payload = payload - 'token'
  where id in (select id from private.mail_outbox where invitation_id = invitation) and status in ('queued', 'held');
  return found;
end $$;

create function private.cancel_mail_of_closed_invitation()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if tg_op = 'DELETE' then
    delete from private.mail_outbox where invitation_id = old.id;
  elsif new.status <> 'pending' and private.cancel_invitation_mail(new.id) then
    new.delivery_status := 'cancelled';
  end if;
  return coalesce(new, old);
end $$;

create trigger _200_cancel_mail before update of status or delete on public.invitations
for each row execute function private.cancel_mail_of_closed_invitation();

-- Returns [{id, attempt, template, email, …what the template shows}].
create function private.claim_emails(batch_size integer, only_template text default null)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  claimed jsonb := '[]';
  claimed_id uuid;
  mail private.mail_outbox;
  shown jsonb;
begin
  for turn in 1..200 loop
    select id into claimed_id from private.claim_tasks('send-emails', least(batch_size - jsonb_array_length(claimed), 1));
    exit when not found;
    select * into mail from private.mail_outbox where id = claimed_id;
    shown := coalesce((
      select to_jsonb(private.as_received(i)) || jsonb_build_object('token', mail.token)
      from public.invitations i where i.id = mail.invitation_id and mail.token is not null
    ), mail.data || jsonb_build_object(
      'email', (select private.ascii_email(email) from public.profiles where id = mail.recipient_id),
      'organization_name', coalesce(
        (select name from public.organizations where id = mail.organization_id), mail.data ->> 'organization_name'
      ),
      'sender_name', (select coalesce(display_name, email) from public.profiles where id = mail.sender_id)
    ));

    if mail.template <> only_template then
      update private.tasks set attempts = attempts - 1, run_at = clock_timestamp() where id = mail.id;
    elsif private.is_email(shown ->> 'email') is not true then
      perform private.settle_task(mail.id, mail.attempts, 'cancelled');
    elsif private.admit_email(mail, shown ->> 'email') then
      claimed := claimed || (shown || jsonb_build_object('id', mail.id, 'attempt', mail.attempts, 'template', mail.template));
    end if;
  end loop;
  return claimed;
end $$;

create function public.claim_emails(batch_size integer)
returns jsonb language sql volatile set search_path = '' return private.claim_emails(batch_size);

create type public.outgoing_mail as (
  id uuid, attempt integer, token text, email text, role text, organization_name text, invited_by_name text, expires_at timestamptz
);

-- Invitations alone, so that a cron function that knows no other email keeps working until it is deployed anew.
create function public.claim_mail(batch_size integer)
returns setof public.outgoing_mail language sql volatile set search_path = '' as $$
  select * from jsonb_populate_recordset(null::public.outgoing_mail, private.claim_emails(batch_size, 'invitation'))
$$;
grant execute on function public.claim_emails, private.claim_emails, public.claim_mail to service_role;

-- The outcome is sent, deferred, failed or cancelled. `reason` is for the organization's admins and `error` for
-- operators, who alone may learn about the mail server. Returns the delivery status, or null when the mail is no
-- longer this attempt's to settle.
create function private.settle_mail(mail_id uuid, attempt integer, outcome text, reason text, error text)
returns text language plpgsql volatile security definer set search_path = '' as $$
declare
  invitation uuid;
  delivery text;
begin
  select i.id into invitation from public.invitations i
  where i.id = (select invitation_id from private.mail_outbox where id = mail_id) for no key update;
  if private.settle_task(mail_id, attempt, replace(outcome, 'sent', 'done'), error) is not null then
    select replace(status, 'queued', 'retrying') into delivery from private.mail_outbox where id = mail_id;
    update private.tasks set payload = payload - 'token' where id = mail_id and delivery <> 'retrying';
    update public.invitations set delivery_status = delivery, delivery_error = reason where id = invitation;
  end if;
  return delivery;
end $$;

create function public.settle_mail(
  mail_id uuid, attempt integer, outcome text, reason text default null, error text default null
) returns text language sql volatile set search_path = '' as $$
  select private.settle_mail(mail_id, attempt, outcome, reason, error)
$$;
grant execute on function public.settle_mail, private.settle_mail to service_role;

select private.schedule_job('send-emails', '* * * * *');
