-- The outbox. An email is a row written with its cause, an invitation or a notification. The `send-emails` job carries
-- it out, at least once.

create table private.mail_outbox (
  id uuid primary key default gen_random_uuid(),
  invitation_id uuid references public.invitations on delete cascade,
  token text,
  status text not null default 'queued' check (status in ('queued', 'sent', 'failed', 'cancelled')),
  attempts integer not null default 0,
  due_at timestamptz not null default now(),
  last_error text,
  created_at timestamptz not null default now(),
  template text not null default 'invitation',
  organization_id uuid references public.organizations on delete cascade,
  recipient_id uuid references public.profiles on delete cascade,
  sender_id uuid references public.profiles on delete set null,
  data jsonb not null default '{}',
  constraint token_only_while_queued check ((token is not null) = (status = 'queued' and invitation_id is not null)),
  constraint invitation_or_notification check ((invitation_id is null) <> (recipient_id is null))
);
comment on column private.mail_outbox.id is 'Also the Message-ID, so every attempt sends the same one.';
comment on column private.mail_outbox.due_at is 'The next attempt. A claim moves it ahead, which is the lease.';
create index on private.mail_outbox (due_at) where status = 'queued';
create index on private.mail_outbox (due_at) where status <> 'queued';
create index on private.mail_outbox (invitation_id);
create index on private.mail_outbox (organization_id);
create index on private.mail_outbox (recipient_id);
create index on private.mail_outbox (sender_id);
insert into private.retention_rules
values ('private.mail_outbox', $$status <> 'queued' and due_at < now() - interval '7 days'$$);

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

create function private.queue_invitation_mail(invitation public.invitations, token text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  perform private.use_mail_allowance(invitation.invited_by);
  insert into private.email_limit_uses (organization_id, sender_id, mailbox_sha256)
  values (invitation.organization_id, invitation.invited_by, private.mailbox_sha256(invitation.email));
  insert into private.mail_outbox (invitation_id, token) values (invitation.id, token);
end $$;

create function private.cancel_invitation_mail(invitation uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  update private.mail_outbox set status = 'cancelled', token = null where invitation_id = invitation and status = 'queued';
  return found;
end $$;

create function private.cancel_mail_of_closed_invitation()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if private.cancel_invitation_mail(new.id) then
    new.delivery_status := 'cancelled';
  end if;
  return new;
end $$;

create trigger _200_cancel_mail before update of status on public.invitations
for each row when (new.status <> 'pending') execute function private.cancel_mail_of_closed_invitation();

create type public.outgoing_mail as (
  id uuid,
  attempt integer,
  token text,
  email text,
  role text,
  organization_name text,
  invited_by_name text,
  expires_at timestamptz
);

-- Invitations alone, so that a cron function that knows no other email keeps working until it is deployed anew.
-- The lease outlasts the 150 seconds that a function may take, so only a dead run loses it.
create function private.claim_mail(batch_size integer)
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

create function public.claim_mail(batch_size integer)
returns setof public.outgoing_mail language sql volatile set search_path = '' as $$
  select * from private.claim_mail(batch_size)
$$;
grant execute on function public.claim_mail, private.claim_mail to service_role;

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
    address := (select private.ascii_email(email) from public.profiles where id = mail.recipient_id);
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

-- The outcome is sent, deferred, failed or cancelled. `reason` is for the organization's admins and `error` for
-- operators, who alone may learn about the mail server. Returns the delivery status, or null when the mail is no
-- longer this attempt's to settle.
create function private.settle_mail(mail_id uuid, attempt integer, outcome text, reason text, error text)
returns text language plpgsql volatile security definer set search_path = '' as $$
declare
  retry boolean := outcome = 'deferred' and attempt < 12;
  delivery text := case when retry then 'retrying' when outcome = 'deferred' then 'failed' else outcome end;
  invitation uuid;
begin
  select i.id into invitation from public.invitations i
  where i.id = (select invitation_id from private.mail_outbox where id = mail_id) for no key update;

  update private.mail_outbox
  set status = case when retry then 'queued' else delivery end,
    token = case when retry then token end,
    due_at = now() + case when retry then least(interval '30 seconds' * 2 ^ (attempt - 1), '4 hours') else '0' end,
    last_error = left(error, 500)
  where id = mail_id and status = 'queued' and (attempts = attempt or outcome = 'sent');
  if not found then
    return null;
  end if;
  update public.invitations set delivery_status = delivery, delivery_error = reason where id = invitation;
  return delivery;
end $$;

create function public.settle_mail(
  mail_id uuid, attempt integer, outcome text, reason text default null, error text default null
) returns text language sql volatile set search_path = '' as $$
  select private.settle_mail(mail_id, attempt, outcome, reason, error)
$$;
grant execute on function public.settle_mail, private.settle_mail to service_role;

-- New mail starts the job at once; the schedule picks up retries.
select private.schedule_job('send-emails', '* * * * *');
