-- private.queue_email: a notification from one of the project's own templates.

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
