-- Idempotency keys: a retried create returns the first one's result instead of creating again. create_once does this
-- for any create. It runs as the caller, so it can do nothing that the plain insert or function would not.

create table private.idempotency_keys (
  organization_id uuid references public.organizations on delete cascade,
  user_id uuid references public.profiles on delete cascade,
  target regclass,
  key text,
  request_sha256 bytea not null,
  result jsonb,
  created_at timestamptz not null default now(),
  primary key (organization_id, user_id, target, key)
);
create index on private.idempotency_keys (user_id);
create index on private.idempotency_keys (created_at);
insert into private.retention_rules values ('private.idempotency_keys', $$created_at < now() - interval '24 hours'$$);

-- The earlier result, or null when the key is new. A concurrent twin waits at the insert until the first has ended.
create function private.claim_idempotency_key(org_id uuid, target regclass, key text, request jsonb)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  fingerprint bytea := sha256(convert_to(request::text, 'UTF8'));
  earlier private.idempotency_keys;
begin
  perform private.require_permission(org_id, 'organization.read');
  if char_length(key) not between 1 and 255 then
    perform private.fail(422, 'validation_failed', 'The key must have 1 to 255 characters.', 'idempotency_key');
  end if;

  insert into private.idempotency_keys values (org_id, auth.uid(), target, key, fingerprint) on conflict do nothing;
  select * into earlier from private.idempotency_keys k
  where (k.organization_id, k.user_id, k.target, k.key) = (org_id, auth.uid(), $2, $3);
  if earlier.request_sha256 <> fingerprint then
    perform private.fail(422, 'idempotency_key_reused', 'This key was used for a different request.', 'idempotency_key');
  end if;
  return earlier.result;
end $$;
grant execute on function private.claim_idempotency_key to authenticated;

create function private.store_idempotent_result(org_id uuid, target regclass, key text, result jsonb)
returns void language sql volatile security definer set search_path = '' as $$
  update private.idempotency_keys k set result = $4
  where (k.organization_id, k.user_id, k.target, k.key) = (org_id, auth.uid(), $2, $3)
$$;
grant execute on function private.store_idempotent_result to authenticated;

-- Inserts as the caller, so the table's grants, policies and defaults apply as they do to any insert.
create function private.insert_once(target regclass, fields jsonb, key text)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  org_id uuid := fields ->> 'organization_id';
  result jsonb;
begin
  if org_id is null then
    perform private.fail(422, 'validation_failed', 'organization_id is required.', 'organization_id');
  elsif key is not null then
    result := private.claim_idempotency_key(org_id, target, key, fields);
  end if;

  if result is null then
    execute format(
      'with inserted as (insert into %1$s (%2$s) select %2$s from jsonb_populate_record(null::%1$s, $1) returning %3$s)
       select to_jsonb(inserted.*) from inserted',
      target, private.column_list(array(select jsonb_object_keys(fields)::name)), private.readable_columns(target)
    ) into result using fields;
    if key is not null then
      perform private.store_idempotent_result(org_id, target, key, result);
    end if;
  end if;
  return result;
end $$;
comment on function private.insert_once is
  'Inserts a row as the caller and returns it. With a key, a retry returns the first result instead.';
grant execute on function private.insert_once to authenticated;

-- An organization's key is kept with the organization, so a retry has to find that first.
create function private.organization_created_with(key text)
returns uuid language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.take_turn('organizations created', private.require_user());
  return (
    select k.organization_id from private.idempotency_keys k
    where (k.user_id, k.target, k.key) = (auth.uid(), 'public.organizations'::regclass, $1)
      and not private.is_being_deleted(k.organization_id) limit 1
  );
end $$;
grant execute on function private.organization_created_with to authenticated;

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
grant execute on function private.create_organization_once to authenticated;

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
grant execute on function private.issue_once to authenticated;

create function public.create_once(table_name text, fields jsonb, idempotency_key text)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  target regclass := (
    select t.relation from private.tenant_tables t join pg_class c on c.oid = t.relation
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
grant execute on function public.create_once to authenticated;
