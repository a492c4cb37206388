-- Notifications: email to a user, from a template. Unlike an invitation, a notification never fails the request that
-- caused it. It meets the email limits when it is claimed, and waits if one is reached.

-- Repeating an action must not build up a backlog for the recipient. For member_added, any role is the same news.
create function private.queue_notice(org_id uuid, recipient_id uuid, template text, data jsonb, class text)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  perform private.enqueue_email(org_id, jsonb_build_object('template', $3, 'class', $5, 'recipient_id', $2, 'data', $4))
  where not private.is_being_deleted(org_id) and not exists (
    select from private.mail_outbox queued
    where (queued.organization_id, queued.recipient_id, queued.template) = ($1, $2, $3)
      and (queued.data = $4 or $3 = 'member_added') and queued.status = 'queued' and queued.attempts = 0
  ) and exists (select from public.organization_members where organization_id = $1 and user_id = $2);
  return found;
end $$;

-- Users cannot call it, so it checks no caller. Returns whether it queued an email.
create function private.queue_email(
  org_id uuid, recipient_id uuid, template text, data jsonb default '{}', class text default 'notification'
) returns boolean language plpgsql volatile security definer set search_path = '' as $$
begin
  if jsonb_typeof(data) is distinct from 'object' then
    raise exception 'The data of an email must be a JSON object.' using errcode = 'invalid_parameter_value';
  elsif template in ('invitation', 'member_added') then
    raise exception 'The email template % is taken.', template using errcode = 'invalid_parameter_value';
  elsif (class in ('notification', 'urgent')) is not true then
    raise exception 'The class of an email must be notification or urgent.' using errcode = 'invalid_parameter_value';
  end if;
  return private.queue_notice(org_id, recipient_id, template, data, class);
end $$;
comment on function private.queue_email is
  'Queues an email to a member, unless the same one is waiting. The class urgent goes first, and has no limit.';
grant execute on function private.queue_email to service_role;

-- Counts a claimed email towards the limits and returns true, or else gives it back, to wait for up to a week. An
-- invitation was counted when it was made.
create function private.admit_email(mail private.mail_outbox, address text)
returns boolean language plpgsql volatile set search_path = '' as $$
declare
  email private.email_limit_uses :=
    row(null, mail.organization_id, mail.sender_id, private.mailbox_sha256(address), null, mail.class);
  reached record;
begin
  if mail.invitation_id is not null or mail.attempts > 1 or mail.class = 'urgent' then
    return true;
  end if;
  reached := private.email_limit_reached(email);
  if reached.per is null then
    insert into private.email_limit_uses (organization_id, sender_id, mailbox_sha256, class)
    values (email.organization_id, email.sender_id, email.mailbox_sha256, email.class);
  else
    update private.tasks
    set attempts = 0, run_at = reached.free_at, last_error = format('The limit per %s is reached.', reached.per),
      status = case when reached.free_at > created_at + interval '7 days' then 'failed' else 'queued' end
    where id = mail.id;
  end if;
  return reached.per is null;
end $$;

-- Deleting the organization must not keep someone from being told that they were added to it.
create function private.keep_added_member_emails()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update private.tasks
  set organization_id = null, payload = jsonb_set(payload, '{data,organization_name}', to_jsonb(old.name))
  where organization_id = old.id and name = 'send-email' and payload ->> 'template' = 'member_added' and status = 'queued';
  return old;
end $$;

create trigger _290_keep_added_member_emails before delete on public.organizations
for each row execute function private.keep_added_member_emails();
