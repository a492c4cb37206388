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
