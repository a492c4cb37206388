-- create_once: any create, safe to retry with the same idempotency key. It runs as the caller, so it can do nothing
-- that the plain insert or function would not.

-- An organization's key is kept with the organization, so a retry has to find that first.
create function private.organization_created_with(key text)
returns uuid language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.take_turn('organizations created', private.require_user());
  return (
    select k.organization_id from private.idempotency_keys k
    where (k.user_id, k.target, k.key) = (auth.uid(), 'public.organizations'::regclass, $1)
  );
end $$;

create function private.create_organization_once(fields jsonb, key text)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  org_id uuid := private.organization_created_with(key);
  created public.organizations;
begin
  if org_id is not null then
    return private.claim_idempotency_key(org_id, 'public.organizations', key, fields);
  end if;
  insert into public.organizations (name) values (fields ->> 'name') returning * into created;
  perform private.claim_idempotency_key(created.id, 'public.organizations', key, fields);
  perform private.store_idempotent_result(created.id, 'public.organizations', key, to_jsonb(created));
  return to_jsonb(created);
end $$;

-- The result has a token or an API key in it. So it is encrypted with the idempotency key, of which only a hash is kept.
create function private.issue_once(target regclass, fields jsonb, key text)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  org_id uuid := fields ->> 'organization_id';
  role text := coalesce(fields ->> 'role', 'member');
  send_email boolean := coalesce((fields ->> 'send_email')::boolean, true);
  key_hash text := encode(sha256(convert_to(key, 'UTF8')), 'hex');
  result jsonb := private.claim_idempotency_key(org_id, target, key_hash, fields);
begin
  if result is not null then
    return private.unseal(result #>> '{}', key);
  elsif target = 'public.api_keys'::regclass then
    result := public.create_api_key(org_id, fields ->> 'name', fields ->> 'role', (fields ->> 'expires_at')::timestamptz);
  elsif fields ? 'emails' then
    result := public.create_invitations(org_id, array(select jsonb_array_elements_text(fields -> 'emails')), role, send_email);
  else
    result := public.create_invitation(org_id, fields ->> 'email', role, send_email);
  end if;
  perform private.store_idempotent_result(org_id, target, key_hash, to_jsonb(private.seal(result::text, key)));
  return result;
end $$;

create function public.create_once(table_name text, fields jsonb, idempotency_key text)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  target regclass := (
    select t.relation from private.exported_tables t join pg_class c on c.oid = t.relation
    where c.relnamespace = 'public'::regnamespace and c.relname = table_name
  );
begin
  if target is null then
    perform private.fail(422, 'validation_failed', 'This is not a tenant table.', 'table_name');
  elsif jsonb_typeof(fields) is distinct from 'object' then
    perform private.fail(422, 'validation_failed', 'The fields must be a JSON object.', 'fields');
  elsif (char_length(idempotency_key) between 1 and 255) is not true then
    perform private.fail(422, 'validation_failed', 'The key must have 1 to 255 characters.', 'idempotency_key');
  elsif table_name = 'organizations' then
    return private.create_organization_once(fields, idempotency_key);
  elsif table_name in ('invitations', 'api_keys') then
    return private.issue_once(target, fields, idempotency_key);
  end if;
  return private.insert_once(target, fields, idempotency_key);
end $$;
comment on function public.create_once is 'Creates a row, or returns what the same key and fields created before.';

grant execute on function
  public.create_once, private.organization_created_with, private.create_organization_once, private.issue_once,
  private.seal, private.unseal
to authenticated;
