-- The small functions that most requests call, in PL/pgSQL and otherwise unchanged. Postgres cannot inline a SQL
-- function that sets its search path, so it parses and plans the body again for each statement that calls it.

create or replace function private.is_name(value text)
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return char_length(value) <= 200 and value ~ '\S';
end $$;

create or replace function private.normalize_email(address text)
returns text language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return lower(btrim(address, E' \t\r\n') collate "C");
end $$;

create or replace function private.is_email(address text)
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return char_length(address) <= 254
    and address collate "C" ~ '^[a-z0-9!#$%&''*+/=?^_`{|}~-]+(\.[a-z0-9!#$%&''*+/=?^_`{|}~-]+)*@[a-z0-9-]+(\.[a-z0-9-]+)+$';
end $$;

create or replace function private.changes_between(old_row jsonb, new_row jsonb)
returns jsonb language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return (
    select jsonb_build_object('before', jsonb_object_agg(key, old_row -> key), 'after', jsonb_object_agg(key, value))
    from jsonb_each(new_row)
    where value is distinct from old_row -> key
    having count(*) > 0
  );
end $$;

create or replace function private.gives_plan(status text)
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return status in ('active', 'trialing', 'past_due');
end $$;

create or replace function private.is_live(status text)
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return status not in ('canceled', 'incomplete_expired');
end $$;

create or replace function private.pending_invitation_count(org_id uuid)
returns bigint language plpgsql volatile set search_path = '' as $$
begin
  return (
    select count(*) from public.invitations
    where organization_id = org_id and status = 'pending' and expires_at > clock_timestamp()
  );
end $$;

create or replace function public.caller_role(public.organizations)
returns text language plpgsql stable set search_path = '' as $$
begin
  return private.role_in($1.id);
end $$;

create or replace function public.current_status(public.invitations)
returns text language plpgsql stable set search_path = '' as $$
begin
  return case when $1.status = 'pending' and $1.expires_at <= now() then 'expired' else $1.status end;
end $$;

create or replace function public.create_invitation(
  org_id uuid, email text, role text default 'member', send_email boolean default true
) returns jsonb language plpgsql volatile set search_path = '' as $$
begin
  return private.create_invitation(org_id, email, role, send_email);
end $$;

create or replace function public.accept_invitation(token text default null, invitation_id uuid default null)
returns public.organization_members language plpgsql volatile set search_path = '' as $$
begin
  return private.accept_invitation(token, invitation_id);
end $$;

-- Each seat that is taken rewrites the organization's row as it is. The operator compares bytes, and so any column type.
create or replace trigger _500_audit_update after update on public.organizations
for each row when (old *<> new) execute function private.audit_row('organization.updated', 'id');
