-- Caps on the email that users can cause: per inviter, per organization and per recipient. Invitations and
-- notifications are counted apart, so that neither uses up the other's allowance.

-- Apart from the outbox, so that deleting an organization does not reset its inviters' allowance.
create table private.mail_allowance_uses (
  user_id uuid references public.profiles on delete cascade,
  used_at timestamptz default clock_timestamp(),
  primary key (user_id, used_at)
);
insert into private.retention_rules values ('private.mail_allowance_uses', $$used_at < now() - interval '1 hour'$$);

create function private.use_mail_allowance(sender uuid)
returns void language plpgsql volatile set search_path = '' as $$
declare
  payer uuid := coalesce((select created_by from public.api_keys where id = sender), sender);
  free_at timestamptz;
begin
  perform private.take_turn('mail allowance', payer);
  select used_at + interval '1 hour' into free_at from private.mail_allowance_uses
  where user_id = payer and used_at > now() - interval '1 hour'
  order by used_at desc offset 199 limit 1;
  if found then
    perform private.fail(
      429, 'rate_limited', 'You have sent 200 invitation emails within an hour.',
      ceil(extract(epoch from free_at - now()))::text
    );
  end if;
  insert into private.mail_allowance_uses (user_id) values (payer);
end $$;

create table private.email_limits (
  per text primary key
    check (per in ('organization', 'recipient', 'organization and recipient', 'sender and recipient')),
  max_per_day integer not null check (max_per_day > 0)
);
comment on table private.email_limits is
  'Within any 24 hours. The narrow limits keep one sender from using up a recipient''s. No row, no limit.';
insert into private.email_limits values ('organization', 500);
insert into private.email_limits values ('recipient', 20);
insert into private.email_limits values ('organization and recipient', 5);
insert into private.email_limits values ('sender and recipient', 10);

-- Rows outlive their organization and sender, so that deleting either does not reset the recipient's count. No
-- foreign keys, whose locks would make the job that sends everyone's email wait for one tenant.
create table private.email_limit_uses (
  id bigint primary key generated always as identity,
  organization_id uuid,
  sender_id uuid,
  mailbox_sha256 bytea not null,
  used_at timestamptz not null default clock_timestamp(),
  class text not null default 'invitation'
);
create index on private.email_limit_uses (organization_id, used_at);
create index on private.email_limit_uses (mailbox_sha256);
insert into private.retention_rules values ('private.email_limit_uses', $$used_at < now() - interval '1 day'$$);

create function private.forget_organization_emails()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update private.email_limit_uses set organization_id = null where organization_id = old.id;
  return null;
end $$;

create trigger _600_forget_emails after delete on public.organizations
for each row execute function private.forget_organization_emails();

-- The same for all spellings that reach one inbox: with a +tag, and with Gmail's optional dots and second domain.
create function private.mailbox_sha256(address text)
returns bytea language plpgsql immutable parallel safe set search_path = '' as $$
declare
  local_part text := split_part(split_part(address, '@', 1), '+', 1);
  domain text := split_part(address, '@', 2);
begin
  return sha256(convert_to(case
    when domain in ('gmail.com', 'googlemail.com') then replace(local_part, '.', '') || '@gmail.com'
    else local_part || '@' || domain
  end, 'UTF8'));
end $$;

-- The limit that keeps this email back the longest, and until when. All null if none does.
create function private.email_limit_reached(
  email private.email_limit_uses, out per text, out max_per_day integer, out free_at timestamptz
) language plpgsql volatile set search_path = '' as $$
begin
  select l.per, l.max_per_day, oldest.used_at + interval '1 day' into per, max_per_day, free_at
  from private.email_limits l, lateral (
    select used_at from (
      select id, used_at, class from private.email_limit_uses
      where l.per = 'organization' and organization_id = email.organization_id
      union all
      select id, used_at, class from private.email_limit_uses
      where mailbox_sha256 = email.mailbox_sha256 and case l.per
        when 'recipient' then true
        when 'organization and recipient' then organization_id = email.organization_id
        when 'sender and recipient' then sender_id = email.sender_id
      end
    ) as counted
    where used_at > now() - interval '1 day' and class = email.class and id is distinct from email.id
    order by used_at desc offset l.max_per_day - 1 limit 1
  ) as oldest
  order by oldest.used_at desc limit 1;
end $$;

create function private.enforce_email_limits()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  reached record;
begin
  if tg_when = 'AFTER' then
    perform private.take_commit_turn();
  end if;
  reached := private.email_limit_reached(new);
  if reached.per is not null then
    perform private.fail(429, 'rate_limited', format(
      'The limit of %s emails a day per %s is reached. With send_email set to false you can pass the link on yourself.',
      reached.max_per_day, reached.per
    ), ceil(extract(epoch from reached.free_at - now()))::text);
  end if;
  return new;
end $$;

-- At once, so that a bulk invitation gets a result for each address, and again at commit, for races.
create trigger _200_enforce_limits before insert on private.email_limit_uses
for each row execute function private.enforce_email_limits();
create constraint trigger _400_enforce_limits after insert on private.email_limit_uses
deferrable initially deferred for each row execute function private.enforce_email_limits();
