-- A project may have installed pgcrypto in any schema, and may move it later. These wrappers have SQL-standard bodies,
-- which Postgres binds to the function itself and not to its name.

do $$
declare
  pgcrypto regnamespace := (select extnamespace from pg_extension where extname = 'pgcrypto');
begin
  execute format(
    $sql$create function private.random_bytes(count integer) returns bytea language sql volatile set search_path = ''
    return %s.gen_random_bytes(count)$sql$, pgcrypto
  );
  execute format(
    $sql$create function private.hmac_sha256(message bytea, key bytea) returns bytea language sql immutable set search_path = ''
    return %s.hmac(message, key, 'sha256')$sql$, pgcrypto
  );
  execute format(
    $sql$create function private.seal(value text, secret text) returns text language sql volatile set search_path = ''
    return encode(%s.pgp_sym_encrypt(value, secret), 'base64')$sql$, pgcrypto
  );
  execute format(
    $sql$create function private.unseal(sealed text, secret text) returns text language sql immutable set search_path = ''
    return %s.pgp_sym_decrypt(decode(sealed, 'base64'), secret)$sql$, pgcrypto
  );
end $$;

create or replace function private.issue_token(invitation public.invitations)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  token text := encode(private.random_bytes(32), 'hex');
begin
  insert into private.invitation_tokens values (invitation.id, sha256(convert_to(token, 'UTF8')))
  on conflict (invitation_id) do update set sha256 = excluded.sha256;
  if invitation.delivery_status = 'queued' then
    perform private.queue_invitation_mail(invitation, token);
  end if;
  return to_jsonb(invitation) || jsonb_build_object('token', token);
end $$;

create or replace function private.signed_job_request(job text, secret text, out headers jsonb, out body jsonb)
language plpgsql volatile set search_path = '' as $$
declare
  message_id text := 'msg_' || gen_random_uuid();
  sent_at text := floor(extract(epoch from clock_timestamp()))::bigint;
begin
  body := jsonb_build_object('job', job);
  headers := jsonb_build_object(
    'Content-Type', 'application/json',
    'webhook-id', message_id,
    'webhook-timestamp', sent_at,
    'webhook-signature', 'v1,' || encode(private.hmac_sha256(
      convert_to(concat_ws('.', message_id, sent_at, body::text), 'UTF8'),
      decode(regexp_replace(secret, '^whsec_', ''), 'base64')
    ), 'base64')
  );
end $$;
