-- Notifications: email to a user, from a template. Unlike an invitation, a notification never fails the request that
-- caused it. It meets the email limits when it is claimed, and waits if one is reached.

-- Users cannot call it, so it checks no caller. Returns whether it queued an email.
create function private.queue_email(org_id uuid, recipient_id uuid, template text, data jsonb default '{}')
returns boolean language plpgsql volatile security definer set search_path = '' as $$
begin
  if jsonb_typeof(data) is distinct from 'object' then
    raise exception 'The data of an email must be a JSON object.' using errcode = 'invalid_parameter_value';
  elsif template in ('invitation', 'member_added') then
    raise exception 'The email template % is taken.', template using errcode = 'invalid_parameter_value';
  end if;

  insert into private.mail_outbox (template, organization_id, recipient_id, sender_id, data)
  select $3, m.organization_id, m.user_id, (select id from public.profiles where id = auth.uid()), $4
  from public.organization_members m join public.organizations o on o.id = m.organization_id
  where m.organization_id = $1 and m.user_id = $2 and m.role <> ''
    -- Repeating an action must not build up a backlog for the recipient.
    and not exists (
      select from private.mail_outbox queued
      where (queued.organization_id, queued.recipient_id, queued.template, queued.data) = ($1, $2, $3, $4)
        and queued.status = 'queued' and queued.attempts = 0
    );
  return found;
end $$;
comment on function private.queue_email is
  'Queues an email to a member, to be sent after the commit. Does nothing for a non-member, or if the same one is waiting.';
grant execute on function private.queue_email to service_role;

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

-- An email can wait for days, and must not carry the organization's data to someone who has left it since.
create function private.discard_member_emails()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from private.mail_outbox
  where recipient_id = old.user_id and organization_id = old.organization_id
    and status = 'queued' and template <> 'member_added';
  return null;
end $$;

create trigger _600_discard_emails after delete on public.organization_members
for each row execute function private.discard_member_emails();

-- An admin can add a user by id, without their consent. That user is told, and can always get out again.
create function private.notify_added_member()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- Adding and removing someone over and over must not build up a backlog for them.
  insert into private.mail_outbox (template, organization_id, recipient_id, sender_id, data)
  select 'member_added', new.organization_id, new.user_id, (select id from public.profiles where id = auth.uid()),
    jsonb_build_object('role', new.role)
  where not exists (
    select from private.mail_outbox
    where recipient_id = new.user_id and organization_id = new.organization_id and template = 'member_added'
      and status = 'queued' and attempts = 0
  );
  return null;
end $$;

-- The service role and SQL have no user, so imports send nothing.
create trigger _600_notify_added_member after insert on public.organization_members
for each row when (new.user_id <> auth.uid()) execute function private.notify_added_member();

-- Deleting the organization must not keep them from being told, so that email is detached from it first.
create function private.keep_added_member_emails()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update private.mail_outbox set organization_id = null, data = data || jsonb_build_object('organization_name', old.name)
  where organization_id = old.id and template = 'member_added' and status = 'queued';
  return old;
end $$;

create trigger _290_keep_added_member_emails before delete on public.organizations
for each row execute function private.keep_added_member_emails();
