-- Generated from the migrations by `deno task types`. Do not edit.
-- The schema as it stands, for reading and for reviewing changes. It is sorted by name, so it does not run.

-- _cluster/default_privileges

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" REVOKE ALL ON FUNCTIONS FROM PUBLIC;

-- _cluster/extensions/btree_gin

CREATE EXTENSION "btree_gin" SCHEMA "extensions";

COMMENT ON EXTENSION "btree_gin" IS 'support for indexing common datatypes in GIN';

-- _cluster/extensions/pgcrypto

CREATE EXTENSION "pgcrypto" SCHEMA "extensions";

COMMENT ON EXTENSION "pgcrypto" IS 'cryptographic functions';

-- _cluster/extensions/unaccent

CREATE EXTENSION "unaccent" SCHEMA "extensions";

COMMENT ON EXTENSION "unaccent" IS 'text search dictionary that removes accents';

-- _cluster/extensions/uuid-ossp

CREATE EXTENSION "uuid-ossp" SCHEMA "extensions";

COMMENT ON EXTENSION "uuid-ossp" IS 'generate universally unique identifiers (UUIDs)';

-- api_hooks/functions/accept_api_key

CREATE OR REPLACE FUNCTION api_hooks.accept_api_key()
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  key text := nullif(current_setting('request.headers', true), '')::json ->> 'x-api-key';
  key_id uuid;
  maker_id uuid;
  refusal text := 'Send either x-api-key or a token, not both.';
begin
  if key is null or current_setting('bulkhead.key_group', true) <> '' then
    return;
  elsif current_user = 'anon' then
    select * into key_id, maker_id from api_hooks.find_api_key(key);
    refusal := 'The API key is invalid, has expired or was revoked.';
  end if;
  if key_id is null then
    raise sqlstate 'PT401' using message = refusal, hint = 'unauthenticated';
  end if;

  perform
    set_config('request.jwt.claims', json_build_object('sub', key_id, 'role', 'authenticated', 'is_api_key', true)::text, true),
    set_config('bulkhead.key_group', 'keys of ' || maker_id, true),
    -- The Data API has set that of `anon`.
    set_config('statement_timeout', coalesce((
      select split_part(setting, '=', 2) from pg_db_role_setting s, unnest(s.setconfig) as setting
      where s.setdatabase = 0 and s.setrole = 'authenticated'::regrole and setting like 'statement\_timeout=%'
    ), current_setting('statement_timeout')), true),
    set_config('role', 'authenticated', true);
end $function$;

GRANT EXECUTE ON FUNCTION "api_hooks"."accept_api_key"() TO PUBLIC;

COMMENT ON FUNCTION "api_hooks"."accept_api_key"() IS 'For the pre-request hook: the request goes on as its API key, or gets 401.';

-- api_hooks/functions/find_api_key

CREATE OR REPLACE FUNCTION api_hooks.find_api_key (
  key text
)
  RETURNS TABLE (
    id       uuid,
    maker_id uuid
  )
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  is_stale boolean;
begin
  select k.id, a.maker_id, (k.last_used_at > now() - interval '1 minute') is not true into id, maker_id, is_stale
  from private.api_key_actors a join public.api_keys k on k.id = a.id
  where a.sha256 = sha256(convert_to(key, 'UTF8')) and (k.expires_at <= now()) is not true;
  if not found then
    return;
  end if;

  if is_stale and not current_setting('transaction_read_only')::boolean then
    -- The key's other requests do not wait for this one.
    update public.api_keys k set last_used_at = now()
    where k.id = (select l.id from public.api_keys l where l.id = find_api_key.id for no key update skip locked);
  end if;
  return next;
end $function$;

GRANT EXECUTE ON FUNCTION "api_hooks"."find_api_key"(text) TO "anon";

REVOKE ALL ON FUNCTION "api_hooks"."find_api_key"(text) FROM PUBLIC;

-- api_hooks/functions/is_backed_up

CREATE OR REPLACE FUNCTION api_hooks.is_backed_up (
  caller text
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  return not (
    pg_try_advisory_lock_shared(hashtextextended(caller, -1)) and pg_advisory_unlock_shared(hashtextextended(caller, -1))
  );
end $function$;

GRANT EXECUTE ON FUNCTION "api_hooks"."is_backed_up"(text) TO PUBLIC;

-- api_hooks/functions/limit_requests

CREATE OR REPLACE FUNCTION api_hooks.limit_requests (
  slots integer DEFAULT 4
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  -- Set by api_hooks.accept_api_key.
  key_group text := nullif(current_setting('bulkhead.key_group', true), '');
  -- The project's keys have no subject. As text, so that a subject that is no UUID fails where it is used and not here.
  caller text := coalesce(key_group, nullif(current_setting('request.jwt.claims', true), '')::json ->> 'sub');
begin
  -- An API key's request began as `anon`, whose timeout of 3 seconds is running.
  if caller is null or api_hooks.take_free_slot(caller, slots)
    or api_hooks.queue_for_slot(caller, slots, case when key_group is null then 5 else 2 end) then
    return;
  end if;
  -- The form in which the Data API takes headers. The body is what private.fail would give.
  raise sqlstate 'PGRST' using
    message = json_build_object(
      'code', 'PT429', 'hint', 'rate_limited', 'details', '1',
      'message', 'You have too many slow requests running at once. Wait for them, then try again.'
    ),
    detail = '{"status": 429, "headers": {"Retry-After": "1"}}';
end $function$;

GRANT EXECUTE ON FUNCTION "api_hooks"."limit_requests"(integer) TO PUBLIC;

COMMENT ON FUNCTION "api_hooks"."limit_requests"(integer) IS 'For the pre-request hook: a user runs `slots` requests at once and as many wait. Further slow ones get 429.';

-- api_hooks/functions/pre_request

CREATE OR REPLACE FUNCTION api_hooks.pre_request()
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$begin
  if strpos(current_setting('request.headers', true), '"x-api-key"') > 0 then
    perform api_hooks.accept_api_key();
  end if;
  perform api_hooks.limit_requests();
end$function$;

GRANT EXECUTE ON FUNCTION "api_hooks"."pre_request"() TO PUBLIC;

-- api_hooks/functions/queue_for_slot

CREATE OR REPLACE FUNCTION api_hooks.queue_for_slot (
  caller          text,
  slots           integer,
  standby_seconds integer
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  brief_wait_ms constant integer := 400;
  standby integer;
  admitted boolean := false;
begin
  -- At each slot in turn, so that one slow request does not hold up the caller's others.
  for turn in 1..slots loop
    exit when api_hooks.is_backed_up(caller);
    if api_hooks.wait_for_slot(caller, 1 + (pg_backend_pid() + turn) % slots, brief_wait_ms / slots)
      or api_hooks.take_free_slot(caller, slots) then
      return true;
    end if;
  end loop;

  standby := api_hooks.take_standby(caller, slots);
  for second in 1..standby_seconds loop
    exit when standby is null or admitted;
    admitted := api_hooks.wait_for_slot(caller, standby, 1000) or api_hooks.take_free_slot(caller, slots);
  end loop;
  perform api_hooks.release_standby(caller, standby);
  return admitted;
exception when others or query_canceled then
  perform api_hooks.release_standby(caller, standby);
  raise;
end $function$;

GRANT EXECUTE ON FUNCTION "api_hooks"."queue_for_slot"(text, integer, integer) TO PUBLIC;

-- api_hooks/functions/release_standby

CREATE OR REPLACE FUNCTION api_hooks.release_standby (
  caller text,
  slot   integer
)
  RETURNS boolean
  LANGUAGE plpgsql
  STRICT
  SET search_path TO ''
  AS $function$
begin
  return pg_advisory_unlock(hashtextextended(caller, -slot));
end $function$;

GRANT EXECUTE ON FUNCTION "api_hooks"."release_standby"(text, integer) TO PUBLIC;

-- api_hooks/functions/take_free_slot

CREATE OR REPLACE FUNCTION api_hooks.take_free_slot (
  caller text,
  slots  integer
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  for slot in 1..slots loop
    if pg_try_advisory_xact_lock(hashtextextended(caller, slot)) then
      return true;
    end if;
  end loop;
  return false;
end $function$;

GRANT EXECUTE ON FUNCTION "api_hooks"."take_free_slot"(text, integer) TO PUBLIC;

-- api_hooks/functions/take_standby

CREATE OR REPLACE FUNCTION api_hooks.take_standby (
  caller text,
  slots  integer
)
  RETURNS integer
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  for slot in 1..slots loop
    if pg_try_advisory_lock(hashtextextended(caller, -slot)) then
      return slot;
    end if;
  end loop;
  return null;
end $function$;

GRANT EXECUTE ON FUNCTION "api_hooks"."take_standby"(text, integer) TO PUBLIC;

-- api_hooks/functions/wait_for_slot

CREATE OR REPLACE FUNCTION api_hooks.wait_for_slot (
  caller       text,
  slot         integer,
  milliseconds integer
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  SET lock_timeout TO '0'
  AS $function$
begin
  perform set_config('lock_timeout', greatest(milliseconds, 1)::text, true);
  perform pg_advisory_xact_lock(hashtextextended(caller, slot));
  return true;
exception when lock_not_available then
  return false;
end $function$;

GRANT EXECUTE ON FUNCTION "api_hooks"."wait_for_slot"(text, integer, integer) TO PUBLIC;

-- api_hooks/schema

CREATE SCHEMA "api_hooks";

GRANT USAGE ON SCHEMA "api_hooks" TO PUBLIC;

COMMENT ON SCHEMA "api_hooks" IS 'The Data API''s pre-request hook, which every API role runs. Never expose this schema.';

-- auth/tables/users

CREATE TRIGGER bulkhead_fill_display_name
  AFTER UPDATE OF raw_user_meta_data ON auth.users
  FOR EACH ROW
  EXECUTE FUNCTION private.fill_display_name();

CREATE TRIGGER bulkhead_forget_soft_deleted_user
  BEFORE UPDATE OF deleted_at ON auth.users
  FOR EACH ROW
  WHEN (((old.deleted_at IS NULL) AND (new.deleted_at IS NOT NULL)))
  EXECUTE FUNCTION private.forget_user();

CREATE TRIGGER bulkhead_forget_user
  BEFORE DELETE ON auth.users
  FOR EACH ROW
  EXECUTE FUNCTION private.forget_user();

CREATE TRIGGER bulkhead_sync_profile
  AFTER INSERT OR UPDATE OF email ON auth.users
  FOR EACH ROW
  EXECUTE FUNCTION private.sync_profile();

CREATE TRIGGER bulkhead_sync_restored_profile
  AFTER UPDATE OF deleted_at ON auth.users
  FOR EACH ROW
  WHEN (((old.deleted_at IS NOT NULL) AND (new.deleted_at IS NULL)))
  EXECUTE FUNCTION private.sync_profile();

-- private/collations/unicode

CREATE COLLATION "private"."unicode" (
  PROVIDER = builtin,
  LOCALE   = 'C.UTF-8'
);

-- private/functions/accept_invitation

CREATE OR REPLACE FUNCTION private.accept_invitation (
  token         text,
  invitation_id uuid
)
  RETURNS public.organization_members
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  invitation public.invitations := private.lock_own_invitation(token, invitation_id);
  membership public.organization_members;
begin
  select * into membership from public.organization_members
  where organization_id = invitation.organization_id and user_id = auth.uid() and role <> '';
  -- A double click or a retry gets the first response again.
  if found and invitation.status = 'accepted' then
    return membership;
  end if;

  perform private.require_open(invitation);
  update public.invitations set status = 'accepted', answered_by = auth.uid() where id = invitation.id;
  if membership is null then
    insert into public.organization_members (organization_id, user_id, role)
    values (invitation.organization_id, auth.uid(), invitation.role)
    returning * into membership;
  end if;
  return membership;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."accept_invitation"(text, uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."accept_invitation"(text, uuid) FROM PUBLIC;

-- private/functions/accrued_seat_cost

CREATE OR REPLACE FUNCTION private.accrued_seat_cost (
  org_id   uuid,
  currency text
)
  RETURNS bigint
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  metered record;
  subscription public.subscriptions;
  accrued bigint := 0;
begin
  for metered in
    select s as subscription, m.closed_periods, (least(m.ended_on, private.today()) - m.started_on) / 28 as last_period
    from public.subscriptions s join private.usage_meters m on m.subscription_id = s.id
    where s.organization_id = org_id and s.currency = $2 and m.due_on is not null
  loop
    subscription := metered.subscription;
    subscription.ended_at := least(subscription.ended_at, private.utc_midnight(private.today()));
    accrued := accrued + (
      select coalesce(sum(amount), 0)
      from generate_series(metered.closed_periods, metered.last_period) as period,
        private.usage_in_period(subscription, period)
    );
  end loop;
  return accrued;
end $function$;

REVOKE ALL ON FUNCTION "private"."accrued_seat_cost"(uuid, text) FROM PUBLIC;

-- private/functions/add_first_owner

CREATE OR REPLACE FUNCTION private.add_first_owner()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  insert into public.organization_members (organization_id, user_id, role) values (new.id, new.created_by, 'owner');
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."add_first_owner"() FROM PUBLIC;

-- private/functions/add_permission

CREATE OR REPLACE FUNCTION private.add_permission (
  name        text,
  description text,
  roles       text[]
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.define_permission($1, $2, $3) where not exists (select from private.permissions p where p.name = $1)
$function$;

REVOKE ALL ON FUNCTION "private"."add_permission"(text, text, text[]) FROM PUBLIC;

-- private/functions/admit_notification

CREATE OR REPLACE FUNCTION private.admit_notification (
  mail    private.mail_outbox,
  address text
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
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
end $function$;

REVOKE ALL ON FUNCTION "private"."admit_notification"(private.mail_outbox, text) FROM PUBLIC;

-- private/functions/advance_cascade

CREATE OR REPLACE FUNCTION private.advance_cascade (
  link      private.reference,
  parents   tid[],
  max_rows  integer,
  path      regclass[]            DEFAULT '{}'::regclass[],
  condition text                  DEFAULT 'true'::text,
  OUT       changed integer,
  OUT       is_unfinished boolean
)
  RETURNS record
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  window_rows constant integer := 1000;
  large_cascade constant integer := 1000;
  max_refusals constant integer := 100;
  waiting tid[] := case link.effect
    when 'refuse' then '{}' else private.referring_rows(link, parents, window_rows, condition)
  end;
  may_be_more boolean := cardinality(waiting) = window_rows;
  size integer := max_rows;
  reached integer;
  refusals integer := 0;
  result record;
  is_free text;
begin
  changed := 0;
  while waiting <> '{}' and changed < max_rows and refusals < max_refusals loop
    size := least(size, cardinality(waiting));
    reached := case link.effect
      when 'delete' then private.measure_delete(link.child, waiting[:size], large_cascade + 1) else 0
    end;
    if size > 1 and reached > max_rows then
      size := ceil(size / 4.0);
      continue;
    end if;

    result := private.apply_batch(link, parents, waiting[:size], reached > large_cascade, max_rows, path);
    if result.is_unfinished then
      select changed + result.changed, true into changed, is_unfinished;
      return;
    elsif result.changed is null and size > 1 then
      size := ceil(size / 4.0);
      continue;
    end if;

    waiting := waiting[size + 1:];
    if result.changed > 0 then
      changed := changed + result.changed + case when reached > large_cascade then 0 else reached end;
      size := least(2 * size, max_rows);
    else
      refusals := refusals + 1;
    end if;
  end loop;
  is_unfinished := changed > 0 and (may_be_more or waiting <> '{}');

  -- Keys may hold all of these, until rows that come later have gone.
  if changed = 0 and refusals > 0 and link.effect = 'delete' and condition = 'true' then
    select string_agg(format('not exists (select from only %s c where %s offset 0)', r.child, r.join_condition), ' and ')
    into is_free from private.references_to(link.child, link.whole_tenant) as r where r.effect = 'refuse';
    if is_free is not null then
      select * into changed, is_unfinished from private.advance_cascade(link, parents, max_rows, path, is_free);
    end if;
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."advance_cascade"(private.reference, tid[], integer, regclass[], text) FROM PUBLIC;

-- private/functions/advance_stripe_scan

CREATE OR REPLACE FUNCTION private.advance_stripe_scan (
  scan_started_at timestamp with time zone,
  events          jsonb,
  customers       jsonb,
  next_after_id   text
)
  RETURNS void
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  changed text[];
begin
  update private.stripe_scan
  set after_id = next_after_id,
    started_at = case when next_after_id is not null then started_at end,
    complete_until = case when next_after_id is null then started_at else complete_until end
  where started_at = scan_started_at;

  with listed as (
    select * from jsonb_to_recordset(events) as e (id text, type text, customer_id text)
  ), unseen as (
    insert into private.stripe_events (id, type) select id, type from listed order by id on conflict do nothing returning id
  )
  select array_agg(customer_id) into changed from listed join unseen using (id);
  perform private.queue_customers(changed || array(select private.unlinked_customers(customers)));
end $function$;

GRANT EXECUTE ON FUNCTION "private"."advance_stripe_scan"(timestamp WITH time zone, jsonb, jsonb, text) TO "service_role";

REVOKE ALL ON FUNCTION "private"."advance_stripe_scan"(timestamp WITH time zone, jsonb, jsonb, text) FROM PUBLIC;

-- private/functions/advance_ticket_counters

CREATE OR REPLACE FUNCTION private.advance_ticket_counters()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  update private.ticket_counters c set last_number = newest.number
  from (select organization_id, max(number) as number from added group by 1) as newest
  where c.organization_id = newest.organization_id and c.last_number < newest.number;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."advance_ticket_counters"() FROM PUBLIC;

-- private/functions/anchor_tenant_table

CREATE OR REPLACE FUNCTION private.anchor_tenant_table (
  target regclass
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  key_columns name[] := '{organization_id}'::name[] || array_remove(private.primary_key_of(target), 'organization_id');
  link record;
begin
  for link in
    select conname from pg_constraint
    where conrelid = target and confrelid = 'public.organizations'::regclass and confdeltype <> 'c'
  loop
    execute format('alter table %s drop constraint %I', target, link.conname);
  end loop;
  if not exists (select from pg_constraint where conrelid = target and confrelid = 'public.organizations'::regclass) then
    execute format(
      'alter table %s add foreign key (organization_id) references public.organizations on delete cascade', target
    );
  end if;

  if not exists (
    select from pg_index i
    where i.indrelid = target and i.indisunique and i.indisvalid and i.indpred is null and key_columns = array(
      select a.attname
      from unnest(i.indkey::smallint[]) with ordinality as k (attnum, position)
      join pg_attribute a on a.attrelid = target and a.attnum = k.attnum
      order by k.position
    )
  ) then
    execute format('alter table %s add unique (%s)', target, private.column_list(key_columns));
  end if;

  -- The planner takes a query's filter on organization_id and the policy's for independent, and divides by the number
  -- of organizations twice. With thousands it expects one row, finds all indexes equally good, and a prepared statement
  -- then reads the whole tenant. 200 is what it assumes for a column that it knows nothing about.
  execute format('alter table %s alter organization_id set (n_distinct = 200)', target);
  perform private.hide_row_estimates(target);

  execute format(
    'create or replace trigger _110_keep_organization before update on %s for each row
     when (new.organization_id is distinct from old.organization_id)
     execute function private.refuse_key_change(''organization_id'')', target
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."anchor_tenant_table"(regclass) FROM PUBLIC;

-- private/functions/apply_batch

CREATE OR REPLACE FUNCTION private.apply_batch (
  link     private.reference,
  parents  tid[],
  batch    tid[],
  is_large boolean,
  max_rows integer,
  path     regclass[],
  OUT      changed integer,
  OUT      is_unfinished boolean
)
  RETURNS record
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  next_link private.reference;
  earlier integer := 0;
begin
  -- In the subtransaction that deletes them. Otherwise they get a multixact, so index scans cannot mark them as dead,
  -- and each later batch reads them again.
  execute format('select array(select ctid from only %s where ctid = any ($1) for update skip locked)', link.child)
  into batch using batch;

  for next_link in
    select * from private.references_to(link.child, link.whole_tenant) as r
    where link.effect = 'delete' and cardinality(path) < 32 and case
      when r.cascades or not r.whole_tenant then is_large
      -- These go anyway, and would otherwise refuse or be updated for nothing. But not round a cycle.
      else r.effect = 'update' or r.child <> all (path)
    end
  loop
    select earlier + a.changed, a.is_unfinished into earlier, is_unfinished
    from private.advance_cascade(next_link, batch, max_rows, path || link.child) as a;
    if is_unfinished or earlier >= max_rows then
      select earlier, true into changed, is_unfinished;
      return;
    end if;
  end loop;

  is_unfinished := false;
  changed := earlier + case link.effect when 'delete' then private.delete_rows(link.child, batch) else
    -- Counts those that no longer refer to the parents, which a column's default may name again.
    private.run_cascade_write(format(
      'with c as (update only %s set %s where ctid = any ($1) returning *)
       select count(*) from c where not exists (select from only %s p where p.ctid = any ($2) and %s)',
      link.child, link.assignments, link.parent, link.join_condition
    ), batch, parents)
  end;
exception
  when transaction_rollback then raise;
  -- Such as invoices, which may go only together with their organization. The parent's own delete has the last word.
  when others then select null, false into changed, is_unfinished;
end $function$;

REVOKE ALL ON FUNCTION "private"."apply_batch"(private.reference, tid[], tid[], boolean, integer, regclass[]) FROM PUBLIC;

-- private/functions/are_labels

CREATE OR REPLACE FUNCTION private.are_labels (
  labels text[]
)
  RETURNS boolean
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
begin
  return labels = '{}' or (
    array_ndims(labels) = 1 and cardinality(labels) <= 20
    and not exists (select from unnest(labels) as label where private.is_name(label) is not true)
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."are_labels"(text[]) TO "authenticated";

GRANT EXECUTE ON FUNCTION "private"."are_labels"(text[]) TO "service_role";

REVOKE ALL ON FUNCTION "private"."are_labels"(text[]) FROM PUBLIC;

-- private/functions/as_received

CREATE OR REPLACE FUNCTION private.as_received (
  invitation public.invitations
)
  RETURNS public.received_invitation
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select invitation.id, invitation.organization_id, o.name, invitation.email, invitation.role, invitation.status,
    coalesce(p.display_name, p.email), invitation.expires_at, invitation.created_at
  from public.organizations o
  left join public.profiles p on p.id = invitation.invited_by
  where o.id = invitation.organization_id
$function$;

REVOKE ALL ON FUNCTION "private"."as_received"(public.invitations) FROM PUBLIC;

-- private/functions/ascii_email

CREATE OR REPLACE FUNCTION private.ascii_email (
  address text
)
  RETURNS text
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  STRICT
  SET search_path TO ''
  AS $function$
begin
  if octet_length(address) = length(address) or length(address) > 254 or address !~ '^[^@]*@[^@]*$' then
    return private.normalize_email(address);
  end if;
  address := private.normalize_email(address);
  return split_part(address, '@', 1) || '@' || array_to_string(array(
    select private.punycode(label) from string_to_table(split_part(address, '@', 2), '.') as label
  ), '.');
end $function$;

REVOKE ALL ON FUNCTION "private"."ascii_email"(text) FROM PUBLIC;

-- private/functions/attach_stripe_invoice

CREATE OR REPLACE FUNCTION private.attach_stripe_invoice (
  invoice_id  uuid,
  draft_id    text,
  replaced_id text
)
  RETURNS text
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  update public.invoices set stripe_invoice_id = draft_id
  where id = invoice_id and status = 'pending' and stripe_invoice_id is not distinct from replaced_id;
  select stripe_invoice_id from public.invoices where id = invoice_id;
$function$;

GRANT EXECUTE ON FUNCTION "private"."attach_stripe_invoice"(uuid, text, text) TO "service_role";

REVOKE ALL ON FUNCTION "private"."attach_stripe_invoice"(uuid, text, text) FROM PUBLIC;

-- private/functions/audit_deleted_ticket

CREATE OR REPLACE FUNCTION private.audit_deleted_ticket()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.write_audit_entry(old.organization_id, 'ticket.deleted', old.id, jsonb_build_object(
    'before', jsonb_build_object('number', old.number, 'title', old.title), 'after', null
  ));
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."audit_deleted_ticket"() FROM PUBLIC;

-- private/functions/audit_invitation

CREATE OR REPLACE FUNCTION private.audit_invitation()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.write_audit_entry(
    new.organization_id,
    'invitation.' || case
      when tg_op = 'INSERT' then 'created'
      when new.status = 'pending' then 'resent'
      else new.status
    end,
    new.id,
    jsonb_build_object(
      'before', case tg_op when 'UPDATE' then jsonb_build_object('status', old.status, 'expires_at', old.expires_at) end,
      'after', jsonb_build_object('email', new.email, 'role', new.role, 'status', new.status, 'expires_at', new.expires_at)
    )
  );
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."audit_invitation"() FROM PUBLIC;

-- private/functions/audit_row

CREATE OR REPLACE FUNCTION private.audit_row()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  affected jsonb := coalesce(to_jsonb(new), to_jsonb(old));
  unlogged text[] := array['organization_id', 'created_at', 'created_by', tg_argv[1]];
  old_fields jsonb := to_jsonb(old) - unlogged;
  new_fields jsonb := to_jsonb(new) - unlogged;
begin
  perform private.write_audit_entry(
    coalesce(affected ->> 'organization_id', affected ->> 'id')::uuid,
    tg_argv[0],
    (affected ->> tg_argv[1])::uuid,
    case tg_op
      when 'UPDATE' then private.changes_between(old_fields, new_fields)
      else jsonb_build_object('before', old_fields, 'after', new_fields)
    end
  );
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."audit_row"() FROM PUBLIC;

-- private/functions/audit_table

CREATE OR REPLACE FUNCTION private.audit_table (
  target           regclass,
  subject          text,
  excluded_columns name[]   DEFAULT NULL::name[]
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  -- A later call that names no columns must not start to log a secret.
  excluded name[] := coalesce(excluded_columns, (
    select (private.trigger_arguments(tgargs))[2]::name[] from pg_trigger
    where tgrelid = target and tgname = '_510_audit_table'
  ), '{}');
  -- Without the actions that another trigger logs already.
  commands text := (
    select string_agg(command, ' or ')
    from (values ('insert', '.created'), ('update', '.updated'), ('delete', '.deleted')) as action (command, suffix)
    where not exists (
      select from pg_trigger
      where tgrelid = target and tgfoid = 'private.audit_row'::regproc
        and (private.trigger_arguments(tgargs))[1] = subject || suffix
    )
  );
  obstacle text := case
    when target = 'public.audit_log'::regclass then 'it is the audit log'
    when (subject ~ '^[a-z][a-z0-9_]*$') is not true then 'the subject must be a lowercase name, such as ''deal'''
    when subject in ('organization', 'member', 'invitation') then format('the subject %L is taken', subject)
    when commands is null then 'its own triggers log these actions already'
    when not exists (
      select from pg_attribute
      where attrelid = target and attname = 'organization_id' and atttypid = 'uuid'::regtype and attnotnull
    ) then 'it needs the column "organization_id uuid not null"'
    when private.primary_key_of(target) is null then 'it has no primary key, by which an entry names its row'
    else (
      select format('it has no column %I', wanted) from unnest(excluded) as wanted
      where not exists (select from pg_attribute where attrelid = target and attname = wanted and attnum > 0) limit 1
    )
  end;
begin
  if obstacle is not null then
    raise exception 'Cannot audit %: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;
  execute format(
    'create or replace trigger _510_audit_table after %s on %s for each row
     execute function private.audit_table_row(%L, %L)', commands, target, subject, excluded
  );
end $function$;

COMMENT ON FUNCTION "private"."audit_table"(regclass, text, name[]) IS 'Logs <subject>.created, .updated and .deleted, without the excluded columns. A later call keeps those unless it names others.';

REVOKE ALL ON FUNCTION "private"."audit_table"(regclass, text, name[]) FROM PUBLIC;

-- private/functions/audit_table_row

CREATE OR REPLACE FUNCTION private.audit_table_row()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  excluded text[] := tg_argv[1];
  affected jsonb := coalesce(to_jsonb(new), to_jsonb(old));
  key_columns name[] := array_remove(private.primary_key_of(tg_relid), 'organization_id');
  -- target_id holds a UUID. Any other key goes into the changes, so that the entry still names its row.
  id_column text := (
    select attname from pg_attribute
    where attrelid = tg_relid and array[attname] = key_columns and atttypid = 'uuid'::regtype
  );
  unlogged text[] := excluded || id_column || '{organization_id,created_at,created_by,updated_at}'::text[];
  other_key jsonb := (
    select coalesce(jsonb_object_agg(name, affected -> name), '{}') - excluded
    from unnest(key_columns::text[]) as name where id_column is null
  );
  old_fields jsonb := to_jsonb(old) - unlogged;
  new_fields jsonb := to_jsonb(new) - unlogged;
  changes jsonb := case tg_op
    when 'UPDATE' then private.changes_between(old_fields, new_fields)
    else jsonb_build_object('before', old_fields, 'after', new_fields)
  end;
begin
  if changes is null then
    return null;
  end if;
  old_fields := nullif(changes -> 'before', 'null');
  new_fields := nullif(changes -> 'after', 'null');
  -- An excluded column may have been renamed, and any of the values could be its.
  if not affected ?& excluded then
    raise warning 'Audit entries of % have no values: an excluded column is gone. Call private.audit_table again.',
      tg_relid::regclass;
    old_fields := case when old_fields is not null then '{}'::jsonb end;
    new_fields := case when new_fields is not null then '{}'::jsonb end;
  end if;

  perform private.write_audit_entry(
    (affected ->> 'organization_id')::uuid,
    tg_argv[0] || case tg_op when 'INSERT' then '.created' when 'UPDATE' then '.updated' else '.deleted' end,
    (affected ->> id_column)::uuid,
    jsonb_build_object('before', other_key || old_fields, 'after', other_key || new_fields)
  );
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."audit_table_row"() FROM PUBLIC;

-- private/functions/authorize_key_revocation

CREATE OR REPLACE FUNCTION private.authorize_key_revocation()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  if row_security_active(tg_relid) then
    perform private.require_permission(old.organization_id, 'api_keys.manage');
    -- Owners can revoke any key, also one whose role the project has since given a permission that they lack.
    if private.role_in(old.organization_id) <> 'owner' then
      perform private.require_to_cover(old.organization_id, 'api_keys.manage', old.role);
    end if;
  end if;
  return old;
end $function$;

REVOKE ALL ON FUNCTION "private"."authorize_key_revocation"() FROM PUBLIC;

-- private/functions/authorize_member_write

CREATE OR REPLACE FUNCTION private.authorize_member_write()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  if row_security_active(tg_relid) then
    if tg_op = 'UPDATE' or (tg_op = 'DELETE' and old.user_id is distinct from auth.uid()) then
      perform private.require_may_grant(old.organization_id, old.role);
    end if;
    if tg_op <> 'DELETE' then
      perform private.require_may_grant(new.organization_id, new.role);
    end if;
    if tg_op = 'INSERT' then
      perform private.require_permission(new.organization_id, 'members.add');
    end if;
  end if;
  return coalesce(new, old);
end $function$;

REVOKE ALL ON FUNCTION "private"."authorize_member_write"() FROM PUBLIC;

-- private/functions/authorize_organization_delete

CREATE OR REPLACE FUNCTION private.authorize_organization_delete()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  if row_security_active(tg_relid) then
    perform private.require_permission(old.id, 'organization.delete');
  end if;
  return old;
end $function$;

REVOKE ALL ON FUNCTION "private"."authorize_organization_delete"() FROM PUBLIC;

-- private/functions/authorize_organization_update

CREATE OR REPLACE FUNCTION private.authorize_organization_update()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  if not row_security_active(tg_relid) then
    return new;
  elsif new.require_mfa is distinct from old.require_mfa then
    perform private.require_permission(old.id, 'organization.require_mfa');
    -- Whoever turns it on must not lock themselves out, and an API key has no second factor.
    if (auth.jwt() ->> 'aal') is distinct from 'aal2' then
      perform private.fail(403, 'mfa_required', 'Changing this takes a session with multi-factor authentication.');
    end if;
  elsif old.require_mfa then
    perform private.require_permission(old.id, 'organization.read');
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."authorize_organization_update"() FROM PUBLIC;

-- private/functions/authorize_role_write

CREATE OR REPLACE FUNCTION private.authorize_role_write()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  org_id uuid := coalesce(new.organization_id, old.organization_id);
  lacking text;
begin
  if row_security_active(tg_relid) then
    perform private.require_permission(org_id, 'roles.manage');
    if tg_op <> 'INSERT' then
      perform private.require_to_cover(org_id, 'roles.manage', old.name);
    end if;
    -- What does not exist is left to check_custom_role.
    select name into lacking from private.list_permissions(org_id)
    where name = any (new.permissions) and (name = any (old.permissions || private.permissions_in(org_id))) is not true;
    if found then
      perform private.fail(403, 'forbidden', format('Your role lacks the permission %s.', lacking));
    end if;
  end if;
  return coalesce(new, old);
end $function$;

REVOKE ALL ON FUNCTION "private"."authorize_role_write"() FROM PUBLIC;

-- private/functions/authorize_write

CREATE OR REPLACE FUNCTION private.authorize_write()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  affected record := case tg_op when 'INSERT' then new else old end;
  any_row_permission text := nullif(tg_argv[0], '');
  own_row_permission text := tg_argv[1];
begin
  -- Cascades, definer functions and the service role are not bound by RLS, nor by this.
  if row_security_active(tg_relid) then
    -- The policy has the last word on each new row.
    if tg_name = '_100_authorize_insert' and not private.is_first_check('insert_' || tg_relid, affected.organization_id) then
      return affected;
    elsif tg_nargs = 2 then
      -- Through JSON, because plpgsql_check also checks this line for tables that have no such column.
      if (to_jsonb(affected) ->> 'created_by')::uuid = auth.uid()
        and own_row_permission = any (private.permissions_in(affected.organization_id)) then
        return affected;
      end if;
    end if;
    perform private.require_permission(affected.organization_id, coalesce(any_row_permission, own_row_permission));
    if any_row_permission is null then
      perform private.fail(403, 'forbidden', 'Only the user who created this can delete it.');
    end if;
  end if;
  return affected;
end $function$;

REVOKE ALL ON FUNCTION "private"."authorize_write"() FROM PUBLIC;

-- private/functions/begin_deletion

CREATE OR REPLACE FUNCTION private.begin_deletion()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  member_id uuid := new.key ->> 'user_id';
begin
  if new.relation = 'public.organizations'::regclass then
    delete from public.invitations where organization_id = new.organization_id and status = 'pending';
    update public.organization_members set role = '' where organization_id = new.organization_id and role <> '';
    -- It no longer counts among the organizations that one user may create.
    update public.organizations set created_by = null where id = new.organization_id;
  elsif new.relation = 'public.organization_members'::regclass then
    update public.organization_members set role = ''
    where organization_id = new.organization_id and user_id = member_id and role <> '';
  elsif new.relation = 'public.profiles'::regclass then
    update public.profiles set is_deleted = true, display_name = null, email = null where id = (new.key ->> 'id')::uuid;
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."begin_deletion"() FROM PUBLIC;

-- private/functions/begin_stripe_scan

CREATE OR REPLACE FUNCTION private.begin_stripe_scan()
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  scan private.stripe_scan;
begin
  -- Stripe lists events for 30 days.
  update private.stripe_scan set complete_until = null, started_at = null where complete_until < now() - interval '29 days';
  update private.stripe_scan set started_at = now(), after_id = null where started_at is null;
  if found then
    perform private.queue_customers(array(
      select c.id from private.stripe_scan s, private.stripe_customers c
      where c.retired_at is null and (s.complete_until is null or (
        -- No event says that a link is about to expire, or that a price now belongs to a plan.
        c.synced_at < now() - interval '7 days' and c.checked_at < now() - interval '7 days' and exists (
          select from public.subscriptions sub
          where (sub.organization_id, sub.stripe_customer_id) = (c.organization_id, c.id) and (
            private.is_live(sub.status)
            or exists (select from public.invoices i where (i.organization_id, i.subscription_id) = (c.organization_id, sub.id))
          )
        )
      ))
    ));
  end if;

  select * into scan from private.stripe_scan;
  -- The overlap allows for clocks that differ, and for events that reach the list late.
  return jsonb_build_object(
    'started_at', scan.started_at, 'after_id', scan.after_id, 'events_since', scan.complete_until - interval '15 minutes'
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."begin_stripe_scan"() TO "service_role";

REVOKE ALL ON FUNCTION "private"."begin_stripe_scan"() FROM PUBLIC;

-- private/functions/begin_stripe_sync

CREATE OR REPLACE FUNCTION private.begin_stripe_sync (
  customer_id text,
  event_id    text
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  ticket bigint := nextval('private.stripe_sync_tickets');
  customer private.stripe_customers := (select c from private.stripe_customers c where id = customer_id);
  subscriptions public.subscriptions[] := array(
    select s from public.subscriptions s
    where organization_id = customer.organization_id and stripe_customer_id = customer_id
  );
  invoices jsonb := to_jsonb(array(
    select jsonb_build_object('id', i.stripe_invoice_id, 'status', i.status, 'subscription_id', s.stripe_subscription_id)
    from public.invoices i join unnest(subscriptions) s on s.id = i.subscription_id
    where i.organization_id = customer.organization_id and i.stripe_invoice_id is not null
  ));
begin
  return private.expected_stripe_account() || jsonb_build_object(
    'ticket', ticket,
    'seen', exists (select from private.stripe_events where id = event_id),
    'is_retired', customer.retired_at is not null,
    'organization_id', customer.organization_id,
    'plans', array(
      select jsonb_build_object(
        'id', id, 'lookup_keys', array_remove(array[stripe_lookup_key, stripe_yearly_lookup_key], null)
      ) from public.plans order by id
    ),
    'subscriptions', array(
      select jsonb_build_object(
        'id', stripe_subscription_id, 'plan_id', case when is_recognized then plan_id end, 'price_id', stripe_price_id
      ) from unnest(subscriptions)
    ),
    'invoices', invoices,
    'subscription_ids', array(select stripe_subscription_id from unnest(subscriptions) where private.is_live(status)),
    'invoice_ids', jsonb_path_query_array(invoices, '$[*] ? (@.status != "paid" && @.status != "void").id')
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."begin_stripe_sync"(text, text) TO "service_role";

REVOKE ALL ON FUNCTION "private"."begin_stripe_sync"(text, text) FROM PUBLIC;

-- private/functions/billing_account

CREATE OR REPLACE FUNCTION private.billing_account (
  org_id  uuid,
  plan_id text
)
  RETURNS jsonb
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  current_customer text;
  plan public.plans := (select p from public.plans p where p.id = billing_account.plan_id);
begin
  perform private.require_permission(org_id, 'billing.manage');
  current_customer := (private.current_subscription(org_id)).stripe_customer_id;
  return jsonb_build_object(
    'name', (select name from public.organizations where id = org_id),
    'lookup_key', plan.stripe_lookup_key,
    'yearly_lookup_key', plan.stripe_yearly_lookup_key,
    'trial_days', case when not exists (
      select from public.subscriptions s left join private.stripe_customers c on c.id = s.stripe_customer_id
      where s.organization_id = org_id and s.trial_start is not null and c.retired_at is null
    ) then plan.trial_days end,
    'customer_ids', array(
      select id from private.stripe_customers where organization_id = org_id and retired_at is null
      order by id is distinct from current_customer, created_at
    ),
    'unrecognized_subscription_ids', array(
      select stripe_subscription_id from public.subscriptions where organization_id = org_id and not is_recognized
    ),
    'stripe_account', private.recorded_stripe_account()
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."billing_account"(uuid, text) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."billing_account"(uuid, text) FROM PUBLIC;

-- private/functions/billing_summary

CREATE OR REPLACE FUNCTION private.billing_summary (
  org_id uuid
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  subscription public.subscriptions;
  plan public.plans;
  members bigint;
  invited bigint;
  exceeded text[];
  currency text;
begin
  perform private.require_permission(org_id, 'organization.read');
  subscription := private.current_subscription(org_id);
  plan := private.current_plan(org_id);
  members := private.member_count(org_id);
  invited := private.pending_invitation_count(org_id);
  exceeded := private.exceeded_limits(org_id);
  currency := coalesce(subscription.currency, plan.currency);
  return jsonb_build_object(
    'organization_id', org_id,
    'plan', plan.id,
    'status', coalesce(subscription.status, 'none'),
    'interval', case when private.is_live(subscription.status) then subscription.billing_interval end,
    'seats', jsonb_build_object(
      'used', members + invited, 'members', members, 'pending_invitations', invited,
      'included', plan.included_seats, 'limit', plan.seat_limit
    ),
    'period', case when private.is_live(subscription.status) and subscription.current_period_end is not null then
      jsonb_build_object('start', subscription.current_period_start, 'end', subscription.current_period_end)
    end,
    'trial_end', subscription.trial_end,
    'cancel_at', subscription.cancel_at,
    'features', plan.features,
    'limits', plan.limits,
    'overdue', exists (select from private.overdue_payments(org_id)),
    'over_limit', exceeded <> '{}',
    'exceeded_limits', exceeded,
    'restricted_at', private.restricted_at(org_id),
    'currency', currency,
    'accrued_seat_cost', private.accrued_seat_cost(org_id, currency)
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."billing_summary"(uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."billing_summary"(uuid) FROM PUBLIC;

-- private/functions/cancel_invitation_mail

CREATE OR REPLACE FUNCTION private.cancel_invitation_mail (
  invitation uuid
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  update private.mail_outbox set status = 'cancelled', token = null where invitation_id = invitation and status = 'queued';
  return found;
end $function$;

REVOKE ALL ON FUNCTION "private"."cancel_invitation_mail"(uuid) FROM PUBLIC;

-- private/functions/cancel_mail_of_closed_invitation

CREATE OR REPLACE FUNCTION private.cancel_mail_of_closed_invitation()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if private.cancel_invitation_mail(new.id) then
    new.delivery_status := 'cancelled';
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."cancel_mail_of_closed_invitation"() FROM PUBLIC;

-- private/functions/cascade_queries

CREATE OR REPLACE FUNCTION private.cascade_queries (
  path         regclass[],
  parents      text,
  whole_tenant boolean
)
  RETURNS TABLE (
    relation        regclass,
    query           text,
    depth           integer,
    in_whole_tenant boolean
  )
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  link private.reference;
  descendants text;
begin
  select string_agg(format('select c.ctid from only %s c where %s', r.child, r.join_condition), ' union all ')
  into descendants from private.references_to(path[cardinality(path)], false) as r where r.cascades and r.child = r.parent;
  if descendants is not null and not whole_tenant then
    parents := format(
      'select ctid, * from only %1$s where ctid = any (array(
         with recursive tree (row_id) as (
           select root.ctid from (%2$s) as root
           union select c.ctid from tree join only %1$s p on p.ctid = tree.row_id, lateral (%3$s offset 0) as c
         )
         select row_id from tree
       ))', path[cardinality(path)], parents, descendants
    );
  end if;
  return query select path[cardinality(path)], parents, cardinality(path), whole_tenant;
  for link in
    select * from private.references_to(path[cardinality(path)], whole_tenant) as r
    where r.effect = 'delete' and r.child <> all (path) and not (r.whole_tenant and cardinality(path) > 1)
  loop
    return query select * from private.cascade_queries(path || link.child, format(
      'select c.ctid, c.* from only %s c where exists (select from (%s) as p where %s)', link.child, parents, link.join_condition
    ), link.whole_tenant);
  end loop;
end $function$;

REVOKE ALL ON FUNCTION "private"."cascade_queries"(regclass[], text, boolean) FROM PUBLIC;

-- private/functions/change_count

CREATE OR REPLACE FUNCTION private.change_count (
  org_id  uuid,
  counted text,
  amount  bigint
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  total bigint;
  plan public.plans;
begin
  if amount < 0 then
    update private.row_counts set count = count + amount where organization_id = org_id and limit_name = counted;
    perform private.review_limits(organization_id) from private.organizations_over_limit where organization_id = org_id;
  elsif amount > 0 then
    insert into private.row_counts as c values (org_id, counted, amount)
    on conflict (organization_id, limit_name) do update set count = c.count + excluded.count
    returning c.count into total;
    plan := private.current_plan(org_id);
    if total > (plan.limits ->> counted)::numeric then
      perform private.fail(402, 'plan_limit', format(
        'The %s plan allows %s %s, and this would make %s. Upgrade, or delete some.',
        plan.name, plan.limits ->> counted, counted, total
      ));
    end if;
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."change_count"(uuid, text, bigint) FROM PUBLIC;

-- private/functions/changes_between

CREATE OR REPLACE FUNCTION private.changes_between (
  old_row jsonb,
  new_row jsonb
)
  RETURNS jsonb
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
begin
  return (
    select jsonb_build_object('before', jsonb_object_agg(key, old_row -> key), 'after', jsonb_object_agg(key, value))
    from jsonb_each(new_row)
    where value is distinct from old_row -> key
    having count(*) > 0
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."changes_between"(jsonb, jsonb) FROM PUBLIC;

-- private/functions/check_custom_role

CREATE OR REPLACE FUNCTION private.check_custom_role()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  likeness text := lower(normalize(btrim(private.without_invisibles(new.name)), nfkc));
  unknown text;
begin
  if not private.is_role_name(new.name) then
    perform private.fail(
      422, 'validation_failed', 'A role''s name has 1 to 64 characters, no slash, and only plain spaces between its words.', 'name'
    );
  elsif new.name is distinct from old.name and (
    likeness in ('member', 'admin', 'owner') or exists (select from private.roles where lower(name) = likeness)
  ) then
    perform private.fail(409, 'conflict', 'A built-in role has this name.');
  end if;

  select coalesce(to_json(wanted)::text, 'null') into unknown from unnest(new.permissions) as wanted
  where not exists (select from private.role_permissions p where p.permission = wanted and p.role = 'owner')
    and (wanted = any (old.permissions)) is not true;
  if found then
    perform private.fail(422, 'validation_failed', format('A role cannot have the permission %s.', left(unknown, 100)), 'permissions');
  end if;
  new.permissions := array(select distinct unnest(new.permissions) order by 1);
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."check_custom_role"() FROM PUBLIC;

-- private/functions/check_user_upload

CREATE OR REPLACE FUNCTION private.check_user_upload (
  org_id uuid,
  object storage.objects
)
  RETURNS void
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  perform private.refuse_if_restricted(org_id);
  if (current_setting('storage.operation', true) like '%.copy') is not true then
    return;
  elsif not exists (
    select from public.stored_files where organization_id = org_id and etag = object.metadata ->> 'eTag'
  ) then
    perform private.fail(403, 'forbidden', 'A file can be copied only within its organization.');
  -- Storage applies a bucket's limits to uploads alone.
  elsif exists (
    select from storage.buckets where id = object.bucket_id and (
      (object.metadata ->> 'size')::bigint > file_size_limit
      or (allowed_mime_types <> '{}' and not allowed_mime_types && array[
        btrim(split_part(object.metadata ->> 'mimetype', ';', 1)), split_part(object.metadata ->> 'mimetype', '/', 1) || '/*'
      ])
    )
  ) then
    perform private.fail(403, 'forbidden', 'The bucket does not take a file of this size or type.');
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."check_user_upload"(uuid, storage.objects) FROM PUBLIC;

-- private/functions/claim_customers_to_invoice

CREATE OR REPLACE FUNCTION private.claim_customers_to_invoice (
  batch_size integer
)
  RETURNS SETOF text
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  update private.stripe_customers set checked_at = now()
  where id = any (array(
    select c.id
    from private.usage_meters m
    join public.subscriptions s on s.id = m.subscription_id
    join private.stripe_customers c on c.id = s.stripe_customer_id and c.unknown_since is null and c.retired_at is null
    where m.due_on <= private.last_closable_day() and c.synced_at < private.utc_midnight(m.due_on)
      and c.checked_at < greatest(private.utc_midnight(m.due_on), now() - interval '10 minutes')
    limit batch_size for no key update of c skip locked
  ))
  returning id
$function$;

GRANT EXECUTE ON FUNCTION "private"."claim_customers_to_invoice"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "private"."claim_customers_to_invoice"(integer) FROM PUBLIC;

-- private/functions/claim_customers_to_reconcile

CREATE OR REPLACE FUNCTION private.claim_customers_to_reconcile (
  batch_size     integer,
  checked_before timestamp with time zone
)
  RETURNS TABLE (
    customer_id text,
    overdue     boolean
  )
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  with claimed as materialized (
    select id, checked_at from private.stripe_customers where checked_at < checked_before
    order by checked_at limit batch_size for no key update skip locked
  )
  update private.stripe_customers c set checked_at = now() from claimed where c.id = claimed.id
  returning c.id, claimed.checked_at < now() - interval '6 hours'
$function$;

GRANT EXECUTE ON FUNCTION "private"."claim_customers_to_reconcile"(integer, timestamp WITH time zone) TO "service_role";

REVOKE ALL ON FUNCTION "private"."claim_customers_to_reconcile"(integer, timestamp WITH time zone) FROM PUBLIC;

-- private/functions/claim_emails

CREATE OR REPLACE FUNCTION private.claim_emails (
  batch_size integer
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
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
end $function$;

GRANT EXECUTE ON FUNCTION "private"."claim_emails"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "private"."claim_emails"(integer) FROM PUBLIC;

-- private/functions/claim_file_removals

CREATE OR REPLACE FUNCTION private.claim_file_removals (
  batch_size integer
)
  RETURNS TABLE (
    bucket_id text,
    paths     text[]
  )
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  with claimed as (
    update private.file_removals set due_at = now() + interval '3 minutes' where ctid = any (array(
      select ctid from private.file_removals where due_at <= now() order by due_at limit batch_size for update skip locked
    ))
    returning bucket_id, path
  )
  select bucket_id, array_agg(path) from claimed group by bucket_id
$function$;

GRANT EXECUTE ON FUNCTION "private"."claim_file_removals"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "private"."claim_file_removals"(integer) FROM PUBLIC;

-- private/functions/claim_idempotency_key

CREATE OR REPLACE FUNCTION private.claim_idempotency_key (
  org_id  uuid,
  target  regclass,
  key     text,
  request jsonb
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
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
end $function$;

GRANT EXECUTE ON FUNCTION "private"."claim_idempotency_key"(uuid, regclass, text, jsonb) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."claim_idempotency_key"(uuid, regclass, text, jsonb) FROM PUBLIC;

-- private/functions/claim_invoices

CREATE OR REPLACE FUNCTION private.claim_invoices (
  batch_size integer,
  due_by     timestamp with time zone
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  claimed uuid[];
begin
  claimed := array(
    select o.invoice_id from private.invoice_outbox o
    where o.due_at <= least(due_by, now())
      -- After a first attempt has noted why, it waits for as long as collection is paused.
      and (o.attempts = 0 or not exists (
        select from public.invoices i join public.subscriptions s on s.id = i.subscription_id
        where i.id = o.invoice_id and s.pause_behavior = 'keep_as_draft' and private.is_live(s.status)
      ))
    order by o.due_at limit batch_size for update skip locked
  );
  update private.invoice_outbox set attempts = attempts + 1, due_at = now() + interval '10 minutes'
  where invoice_id = any (claimed);

  return to_jsonb(array(
    select to_jsonb(i) || jsonb_build_object(
      'attempt', o.attempts, 'key_round', o.key_round, 'stripe_customer_id', s.stripe_customer_id,
      'stripe_subscription_id', s.stripe_subscription_id, 'stripe_price_id', s.stripe_price_id,
      'lines', array(
        select to_jsonb(l) from public.invoice_lines l where l.organization_id = i.organization_id and l.invoice_id = i.id
      )
    )
    from private.invoice_outbox o
    join public.invoices i on i.id = o.invoice_id
    join public.subscriptions s on s.id = i.subscription_id
    where o.invoice_id = any (claimed)
  ));
end $function$;

GRANT EXECUTE ON FUNCTION "private"."claim_invoices"(integer, timestamp WITH time zone) TO "service_role";

REVOKE ALL ON FUNCTION "private"."claim_invoices"(integer, timestamp WITH time zone) FROM PUBLIC;

-- private/functions/claim_mail

CREATE OR REPLACE FUNCTION private.claim_mail (
  batch_size integer
)
  RETURNS SETOF public.outgoing_mail
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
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
$function$;

GRANT EXECUTE ON FUNCTION "private"."claim_mail"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "private"."claim_mail"(integer) FROM PUBLIC;

-- private/functions/claim_queued_customers

CREATE OR REPLACE FUNCTION private.claim_queued_customers (
  batch_size     integer,
  claimed_before timestamp with time zone
)
  RETURNS TABLE (
    customer_id text,
    version     bigint
  )
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  with claimed as (
    update private.stripe_sync_queue q set claimed_at = greatest(now(), claimed_before)
    where q.customer_id = any (array(
      select waiting.customer_id from private.stripe_sync_queue waiting where waiting.claimed_at < claimed_before
      order by waiting.claimed_at, waiting.version desc limit batch_size for update skip locked
    ))
    returning q.customer_id, q.version
  ), checked as (
    update private.stripe_customers c set checked_at = now() from claimed where c.id = claimed.customer_id
  )
  select * from claimed
$function$;

GRANT EXECUTE ON FUNCTION "private"."claim_queued_customers"(integer, timestamp WITH time zone) TO "service_role";

REVOKE ALL ON FUNCTION "private"."claim_queued_customers"(integer, timestamp WITH time zone) FROM PUBLIC;

-- private/functions/clean_comment

CREATE OR REPLACE FUNCTION private.clean_comment()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if new.body is distinct from old.body and private.clean_name(new.body) = '' then
    new.body := '';
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."clean_comment"() FROM PUBLIC;

-- private/functions/clean_labels

CREATE OR REPLACE FUNCTION private.clean_labels (
  labels text[]
)
  RETURNS text[]
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  STRICT
  SET search_path TO ''
  AS $function$
begin
  -- Such as the one plain word that most filters name.
  if labels = '{}' or array_ndims(labels) > 1 or (cardinality(labels) = 1 and labels[1] collate "C" ~ '^[!-~]+$') then
    return labels;
  end if;
  return array(
    select cleaned from unnest(labels) with ordinality as given (label, position),
      btrim(normalize(private.without_invisibles(label, keep_joiners => true)), E' \t\r\n') as cleaned
    group by cleaned order by min(position)
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."clean_labels"(text[]) FROM PUBLIC;

-- private/functions/clean_name

CREATE OR REPLACE FUNCTION private.clean_name (
  value text
)
  RETURNS text
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  STRICT
  SET search_path TO ''
  AS $function$
begin
  return case when private.without_invisibles(value) !~ '\S' then ''
    else btrim(translate(value, U&'\00AD\200B\202D\202E\2060\FEFF', ''), U&'\00A0\2007\202F\3000') end;
end $function$;

REVOKE ALL ON FUNCTION "private"."clean_name"(text) FROM PUBLIC;

-- private/functions/clean_name_column

CREATE OR REPLACE FUNCTION private.clean_name_column()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  name text := to_jsonb(new) ->> tg_argv[0];
begin
  if name is not distinct from to_jsonb(old) ->> tg_argv[0] then
    return new;
  end if;
  return jsonb_populate_record(new, jsonb_build_object(tg_argv[0], private.clean_name(name)));
end $function$;

REVOKE ALL ON FUNCTION "private"."clean_name_column"() FROM PUBLIC;

-- private/functions/clean_names

CREATE OR REPLACE FUNCTION private.clean_names (
  target      regclass,
  name_column name
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  execute format(
    'create or replace trigger %I before insert or update on %s for each row execute function private.clean_name_column(%L)',
    '_150_clean_' || name_column, target, name_column
  );
end $function$;

COMMENT ON FUNCTION "private"."clean_names"(regclass, name) IS 'Drops zero-width characters from what is written to the column from now on.';

REVOKE ALL ON FUNCTION "private"."clean_names"(regclass, name) FROM PUBLIC;

-- private/functions/clean_ticket

CREATE OR REPLACE FUNCTION private.clean_ticket()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if new.labels is distinct from old.labels then
    new.labels := private.clean_labels(new.labels);
  end if;
  if new.title is distinct from old.title and private.clean_name(new.title) = '' then
    new.title := '';
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."clean_ticket"() FROM PUBLIC;

-- private/functions/close_overtaken_invitation

CREATE OR REPLACE FUNCTION private.close_overtaken_invitation()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  update public.invitations
  set status = case role when new.role then 'accepted' else 'revoked' end, answered_by = new.user_id
  where organization_id = new.organization_id and status = 'pending'
    and email = (select private.ascii_email(p.email) from public.profiles p where p.id = new.user_id and not private.is_sso_user(p.id));
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."close_overtaken_invitation"() FROM PUBLIC;

-- private/functions/close_usage_periods

CREATE OR REPLACE FUNCTION private.close_usage_periods (
  batch_size integer
)
  RETURNS TABLE (
    organization_id uuid,
    invoiced        boolean,
    error           text
  )
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  due record;
begin
  for due in
    select s as subscription, m.closed_periods
    from private.usage_meters m
    join public.subscriptions s on s.id = m.subscription_id
    join private.stripe_customers c on c.id = s.stripe_customer_id
    where m.due_on <= private.last_closable_day() and m.retry_at <= now()
      and c.synced_at >= private.utc_midnight(m.due_on)
    order by m.due_on limit batch_size for update of m skip locked
  loop
    organization_id := (due.subscription).organization_id;
    begin
      invoiced := private.invoice_period(due.subscription, due.closed_periods);
      error := null;
      update private.usage_meters set closed_periods = closed_periods + 1 where subscription_id = (due.subscription).id;
    exception when others then
      invoiced := false;
      error := sqlerrm;
      update private.usage_meters set retry_at = now() + interval '10 minutes' where subscription_id = (due.subscription).id;
    end;
    return next;
  end loop;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."close_usage_periods"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "private"."close_usage_periods"(integer) FROM PUBLIC;

-- private/functions/closed_organizations

CREATE OR REPLACE FUNCTION private.closed_organizations()
  RETURNS uuid[]
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  return array(
    select o.id from public.organization_members m join public.organizations o on o.id = m.organization_id
    where m.user_id = (select auth.uid()) and m.role <> '' and o.require_mfa
      and (select auth.jwt() ->> 'aal') is distinct from 'aal2'
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."closed_organizations"() TO "authenticated";

COMMENT ON FUNCTION "private"."closed_organizations"() IS 'Those of the caller''s organizations for which their session is too weak.';

REVOKE ALL ON FUNCTION "private"."closed_organizations"() FROM PUBLIC;

-- private/functions/column_list

CREATE OR REPLACE FUNCTION private.column_list (
  columns name[]
)
  RETURNS text
  LANGUAGE sql
  IMMUTABLE
  SET search_path TO ''
  AS $function$
  select string_agg(quote_ident(name), ', ' order by position) from unnest(columns) with ordinality as c (name, position)
$function$;

GRANT EXECUTE ON FUNCTION "private"."column_list"(name[]) TO "authenticated";

GRANT EXECUTE ON FUNCTION "private"."column_list"(name[]) TO "service_role";

REVOKE ALL ON FUNCTION "private"."column_list"(name[]) FROM PUBLIC;

-- private/functions/complete_reserved_upload

CREATE OR REPLACE FUNCTION private.complete_reserved_upload (
  file_table regclass,
  object     storage.objects
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  org_id uuid := private.uuid_in_path(object.name, 1);
  size bigint := object.metadata ->> 'size';
  reserved bigint;
begin
  execute format(
    'update %s set uploaded_at = now(), size = coalesce($3, size) where organization_id = $1 and id = $2', file_table
  ) using org_id, private.uuid_in_path(object.name, 2), size;
  select f.size into reserved from public.stored_files f
  where (f.organization_id, f.bucket_id, f.path) = (org_id, object.bucket_id, object.name) and f.uploaded_at is null;
  if not found then
    perform private.fail(403, 'forbidden', 'No upload is expected at this path.');
  elsif size > reserved then
    perform private.fail(403, 'forbidden', format('The file has %s bytes, but its size was given as %s.', size, reserved));
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."complete_reserved_upload"(regclass, storage.objects) FROM PUBLIC;

-- private/functions/complete_subscription

CREATE OR REPLACE FUNCTION private.complete_subscription()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  new.currency := coalesce(new.currency, (select currency from public.plans where id = new.plan_id));
  new.overdue_at := case when new.status in ('past_due', 'unpaid') then coalesce(new.overdue_at, now()) end;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."complete_subscription"() FROM PUBLIC;

-- private/functions/confirmed_email

CREATE OR REPLACE FUNCTION private.confirmed_email()
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  caller uuid := private.require_user();
begin
  perform private.refuse_api_key_caller('receive invitations');
  return (select private.ascii_email(email) from auth.users where id = caller and email_confirmed_at is not null);
end $function$;

REVOKE ALL ON FUNCTION "private"."confirmed_email"() FROM PUBLIC;

-- private/functions/continue_deletion

CREATE OR REPLACE FUNCTION private.continue_deletion()
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  deadline timestamptz := clock_timestamp() + interval '1 second';
  few_rows constant integer := 1000;
  pending private.pending_deletions;
  link private.reference;
  batch_size integer;
  batch record;
  full_batches integer := 0;
  total integer := 0;
  has_time boolean := true;
  error text;
begin
  delete from private.pending_deletions where not exists (select from pg_class where oid = relation);
  select * into pending from private.pending_deletions
  where due_at <= clock_timestamp() order by due_at limit 1 for update skip locked;
  if not found then
    return null;
  end if;

  -- History and the audit log name whoever asked, while they exist.
  perform set_config('request.jwt.claims', case when pending.requested_by is null then pending.claims - 'sub' else coalesce((
    select pending.claims || jsonb_strip_nulls(jsonb_build_object('sub', id, 'email', email))
    from public.profiles where id = pending.requested_by and not is_deleted
  ), '{}') end::text, true);
  perform set_config('bulkhead.delete_at_once', 'on', true);
  -- Smaller after a failure, which may have been a timeout, and larger again once several fit into the second.
  batch_size := 1000 >> least(pending.failures, 9);
  begin
    for link in select * from private.references_to(pending.relation, pending.relation = 'public.organizations'::regclass) loop
      while has_time loop
        -- Located each time, as a trigger may have updated the row.
        batch := private.advance_cascade(link, private.locate_row(pending.relation, pending.key), batch_size);
        total := total + batch.changed;
        exit when not batch.is_unfinished;
        full_batches := full_batches + 1;
        has_time := clock_timestamp() < deadline;
      end loop;
      has_time := has_time and (total < few_rows or clock_timestamp() < deadline);
    end loop;
  exception when query_canceled or others then
    select 0, sqlerrm into total, error;
  end;

  -- Not only when nothing is left, as a trigger may put a row back for as long as the parent is there.
  if error is null and has_time and total < few_rows then
    begin
      perform private.finish_deletion(pending);
    exception when query_canceled or others then
      error := sqlerrm;
    end;
  end if;

  update private.pending_deletions
  set rows_done = rows_done + total, last_error = error,
    due_at = clock_timestamp() + case when error is null then interval '0' else interval '1 minute' end,
    failures = case when error is not null then failures + 1 when full_batches > 2 then failures / 2 else failures end
  where (relation, key) = (pending.relation, pending.key);
  return jsonb_strip_nulls(jsonb_build_object('table', pending.relation, 'rows', total, 'error', error));
end $function$;

GRANT EXECUTE ON FUNCTION "private"."continue_deletion"() TO "service_role";

REVOKE ALL ON FUNCTION "private"."continue_deletion"() FROM PUBLIC;

-- private/functions/count_added_rows

CREATE OR REPLACE FUNCTION private.count_added_rows()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.change_count(organization_id, tg_argv[0], count)
  from (select organization_id, count(*) from changed group by 1 order by 1) as added;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."count_added_rows"() FROM PUBLIC;

-- private/functions/count_removed_rows

CREATE OR REPLACE FUNCTION private.count_removed_rows()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.change_count(organization_id, tg_argv[0], -count)
  from (select organization_id, count(*) from changed group by 1 order by 1) as removed;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."count_removed_rows"() FROM PUBLIC;

-- private/functions/count_truncated_rows

CREATE OR REPLACE FUNCTION private.count_truncated_rows()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  delete from private.row_counts where limit_name = tg_argv[0];
  perform private.review_all_limits();
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."count_truncated_rows"() FROM PUBLIC;

-- private/functions/covers_role

CREATE OR REPLACE FUNCTION private.covers_role (
  org_id   uuid,
  actor_id uuid,
  role     text
)
  RETURNS boolean
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  own_role text := private.role_of(org_id, actor_id);
  own_rank integer := coalesce(
    private.rank_of(org_id, own_role), least(private.rank_of(org_id, 'admin'), private.rank_of(org_id, 'owner') - 1)
  );
begin
  return own_role is not null and private.role_exists(org_id, role) and (private.rank_of(org_id, role) > own_rank) is not true
    and private.permissions_of(org_id, own_role) @> private.permissions_of(org_id, role)
    and private.reach_of(org_id, own_role) @> private.reach_of(org_id, role);
end $function$;

REVOKE ALL ON FUNCTION "private"."covers_role"(uuid, uuid, text) FROM PUBLIC;

-- private/functions/create_api_key

CREATE OR REPLACE FUNCTION private.create_api_key (
  org_id     uuid,
  name       text,
  role       text,
  expires_at timestamp with time zone
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  key_id uuid := gen_random_uuid();
  -- The id lets a function log who is calling.
  key text := 'bhk_' || replace(key_id::text, '-', '') || encode(private.random_bytes(32), 'hex');
  created public.api_keys;
begin
  perform private.require_permission(org_id, 'api_keys.manage');
  perform private.refuse_api_key_caller('create API keys');
  if private.rank_of(org_id, role) >= private.rank_of(org_id, 'owner') then
    perform private.fail(403, 'forbidden', 'An API key cannot be an owner.');
  end if;
  perform private.lock_organization(org_id);
  perform private.require_to_cover(org_id, 'api_keys.manage', role);
  name := private.clean_name(name);
  if private.is_name(name) is not true then
    perform private.fail(422, 'validation_failed', 'The name must have 1 to 200 characters.', 'name');
  elsif expires_at <= now() or expires_at >= '10000-01-01Z' then
    perform private.fail(422, 'validation_failed', 'The expiry must be a time in the future.', 'expires_at');
  end if;

  insert into public.profiles (id, display_name, is_api_key) values (key_id, name, true);
  insert into private.api_key_actors values (key_id, org_id, sha256(convert_to(key, 'UTF8')), auth.uid());
  insert into public.api_keys (id, organization_id, name, role, expires_at, created_by)
  values (key_id, org_id, name, role, expires_at, auth.uid())
  returning * into created;
  return to_jsonb(created) || jsonb_build_object('key', key);
end $function$;

GRANT EXECUTE ON FUNCTION "private"."create_api_key"(uuid, text, text, timestamp WITH time zone) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."create_api_key"(uuid, text, text, timestamp WITH time zone) FROM PUBLIC;

-- private/functions/create_bucket_policy

CREATE OR REPLACE FUNCTION private.create_bucket_policy (
  bucket          text,
  command         text,
  using_condition text,
  check_condition text
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  kind record;
begin
  for kind in
    select * from (values
      ('permissive', 'members', format('bucket_id = %L and ', bucket)),
      ('restrictive', 'only members', format('bucket_id <> %L or ', bucket))
    ) as kinds (mode, label, scope)
  loop
    execute concat(
      format('create policy %I on storage.objects as %s for %s to authenticated',
        format('%s: %s %s', bucket, kind.label, command), kind.mode, command),
      ' using (' || kind.scope || using_condition || ')',
      ' with check (' || kind.scope || check_condition || ')'
    );
  end loop;
end $function$;

REVOKE ALL ON FUNCTION "private"."create_bucket_policy"(text, text, text, text) FROM PUBLIC;

-- private/functions/create_invitation

CREATE OR REPLACE FUNCTION private.create_invitation (
  org_id     uuid,
  email      text,
  role       text,
  send_email boolean
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  address text := private.typed_email(email);
  invitation public.invitations;
begin
  perform private.lock_for_inviting(org_id, role);
  if private.is_email(address) is not true then
    perform private.fail(422, 'validation_failed', 'This is not an email address like name@example.com.', 'email');
  end if;
  perform private.make_room_for_invitation(org_id, address);

  insert into public.invitations (organization_id, email, role, invited_by, delivery_status)
  values (org_id, address, role, auth.uid(), case when send_email then 'queued' else 'not_requested' end)
  returning * into invitation;
  return private.issue_token(invitation);
end $function$;

GRANT EXECUTE ON FUNCTION "private"."create_invitation"(uuid, text, text, boolean) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."create_invitation"(uuid, text, text, boolean) FROM PUBLIC;

-- private/functions/create_organization_once

CREATE OR REPLACE FUNCTION private.create_organization_once (
  fields jsonb,
  key    text
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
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
end $function$;

GRANT EXECUTE ON FUNCTION "private"."create_organization_once"(jsonb, text) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."create_organization_once"(jsonb, text) FROM PUBLIC;

-- private/functions/current_plan

CREATE OR REPLACE FUNCTION private.current_plan (
  org_id uuid
)
  RETURNS public.plans
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  subscription public.subscriptions := private.current_subscription(org_id);
  plan public.plans;
begin
  if private.gives_plan(subscription.status) then
    select * into strict plan from public.plans where id = subscription.plan_id;
    return private.plan_as_subscribed(plan, subscription);
  end if;
  select * into strict plan from public.plans where id = 'free';
  return plan;
end $function$;

REVOKE ALL ON FUNCTION "private"."current_plan"(uuid) FROM PUBLIC;

-- private/functions/current_subscription

CREATE OR REPLACE FUNCTION private.current_subscription (
  org_id uuid
)
  RETURNS public.subscriptions
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return (
    select s from public.subscriptions s where s.organization_id = org_id and s.is_recognized
    order by private.gives_plan(s.status) desc, private.is_live(s.status) desc, s.started_at desc, s.ended_at desc, s.id
    limit 1
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."current_subscription"(uuid) FROM PUBLIC;

-- private/functions/cut_over_stripe_account

CREATE OR REPLACE FUNCTION private.cut_over_stripe_account (
  account_id  text,
  is_live     boolean,
  absent_ids  text[],
  present_ids text[]
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform private.lock_organization(organization_id)
  from (select distinct organization_id from private.stripe_customers where id = any (absent_ids) order by 1) as affected;

  update private.stripe_customers set retired_at = coalesce(retired_at, now()) where id = any (absent_ids);
  update private.stripe_customers set retired_at = null, unknown_since = null, synced_at = '-infinity'
  where id = any (present_ids) and (retired_at is not null or unknown_since is not null);
  update public.subscriptions s set status = 'canceled', ended_at = now()
  where stripe_customer_id = any (absent_ids) and private.is_live(s.status);
  update private.usage_meters m set lapsed_days = '{(,)}', retry_at = 'infinity'
  from public.subscriptions s where s.id = m.subscription_id and s.stripe_customer_id = any (absent_ids);
  update private.usage_meters m set retry_at = '-infinity'
  from public.subscriptions s where s.id = m.subscription_id and s.stripe_customer_id = any (present_ids);
  update public.invoices i set status = 'void'
  from public.subscriptions s
  where s.id = i.subscription_id and s.stripe_customer_id = any (absent_ids) and i.status in ('pending', 'open', 'failed');

  perform private.record_stripe_account(account_id, is_live);
end $function$;

REVOKE ALL ON FUNCTION "private"."cut_over_stripe_account"(text, boolean, text[], text[]) FROM PUBLIC;

-- private/functions/data_api_setting

CREATE OR REPLACE FUNCTION private.data_api_setting (
  name text,
  OUT  value text,
  OUT  for_this_database boolean
)
  RETURNS record
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select split_part(setting, '=', 2), s.setdatabase <> 0
  from pg_db_role_setting s, unnest(s.setconfig) as setting
  where s.setrole = 'authenticator'::regrole and split_part(setting, '=', 1) = 'pgrst.' || name
    and s.setdatabase in (0, (select oid from pg_database where datname = current_database()))
  order by s.setdatabase desc limit 1
$function$;

REVOKE ALL ON FUNCTION "private"."data_api_setting"(text) FROM PUBLIC;

-- private/functions/date_overdue_invoice

CREATE OR REPLACE FUNCTION private.date_overdue_invoice()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  new.overdue_at := case new.status
    when 'failed' then coalesce(new.overdue_at, old.overdue_at, now())
    -- A new attempt, such as a bank debit that takes days, does not start the clock again.
    when 'open' then coalesce(new.overdue_at, old.overdue_at)
  end;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."date_overdue_invoice"() FROM PUBLIC;

-- private/functions/decline_invitation

CREATE OR REPLACE FUNCTION private.decline_invitation (
  token         text,
  invitation_id uuid
)
  RETURNS public.received_invitation
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  invitation public.invitations := private.lock_own_invitation(token, invitation_id);
begin
  perform private.require_open(invitation);
  update public.invitations set status = 'declined', answered_by = auth.uid() where id = invitation.id
  returning * into invitation;
  return private.as_received(invitation);
end $function$;

GRANT EXECUTE ON FUNCTION "private"."decline_invitation"(text, uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."decline_invitation"(text, uuid) FROM PUBLIC;

-- private/functions/defer_invoice

CREATE OR REPLACE FUNCTION private.defer_invoice (
  invoice_id uuid,
  attempt    integer,
  error      text,
  keys_spent boolean
)
  RETURNS void
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  update private.invoice_outbox o
  set last_error = left(error, 500), key_round = key_round + keys_spent::integer,
    due_at = now() + interval '30 minutes' * least(greatest(attempt - 3, 0), 12)
  where o.invoice_id = defer_invoice.invoice_id and o.attempts = attempt
$function$;

GRANT EXECUTE ON FUNCTION "private"."defer_invoice"(uuid, integer, text, boolean) TO "service_role";

REVOKE ALL ON FUNCTION "private"."defer_invoice"(uuid, integer, text, boolean) FROM PUBLIC;

-- private/functions/defer_large_deletion

CREATE OR REPLACE FUNCTION private.defer_large_deletion()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  small_cascade constant integer := 1000;
  max_rows integer := tg_argv[0];
  used numeric := coalesce(nullif(current_setting('bulkhead.cascade_allowance_used', true), ''), '0');
  allowed integer := greatest(max_rows * (1 - used), 0);
  is_organization boolean := tg_relid = 'public.organizations'::regclass;
  org_id uuid := to_jsonb(old) ->> case when is_organization then 'id' else 'organization_id' end;
  this_row tid[] := array[old.ctid];
  reached integer;
  row_key jsonb;
  children tid[];
  link private.reference;
begin
  -- See private.finish_deletion.
  if current_setting('bulkhead.requester', true) <> '' then
    perform set_config('request.jwt.claims', current_setting('bulkhead.requester'), true);
  end if;
  if current_setting('bulkhead.delete_at_once', true) = 'on'
    or (org_id is not null and not exists (select from public.organizations where id = org_id)) then
    return old;
  end if;

  reached := private.measure_delete(tg_relid, this_row, allowed + 1, is_organization);
  if reached <= allowed or (pg_trigger_depth() > 1 and private.has_lost_parent(tg_relid, old.ctid))
    -- Postgres is then left to say so.
    or private.is_cascade_refused(tg_relid, this_row, is_organization, can_wait => true) then
    perform set_config('bulkhead.cascade_allowance_used', (used + reached::numeric / max_rows)::text, true);
    return old;
  end if;
  -- What is deleted next may have to wait for this, such as a user for their organization.
  perform set_config('bulkhead.cascade_allowance_used', '1', true);

  row_key := private.key_of(tg_relid, to_jsonb(old));
  insert into private.pending_deletions (relation, key, organization_id, requested_by, claims)
  values (tg_relid, row_key, org_id, auth.uid(), coalesce(auth.jwt(), '{}') - '{email,phone,user_metadata}'::text[]) on conflict do nothing;
  -- A trigger on that insert may have updated the row, which moves it.
  this_row := private.locate_row(tg_relid, row_key);
  -- Tables with few rows need not wait, and are often those that give access. This table's are left to
  -- the statement, which may be about to delete them.
  for link in select * from private.references_to(tg_relid, false) where effect = 'delete' and child <> tg_relid loop
    children := private.referring_rows(link, this_row, small_cascade);
    continue when cardinality(children) in (0, small_cascade);
    if cardinality(children) + private.measure_delete(link.child, children, small_cascade) < small_cascade
      and not private.is_cascade_refused(link.child, children, whole_tenant => false, can_wait => false) then
      perform private.advance_cascade(link, this_row, small_cascade);
    end if;
  end loop;

  -- The statement deletes no row, so this is how the Data API's caller learns that it worked.
  if current_setting('request.method', true) = 'DELETE' and pg_trigger_depth() = 1 then
    perform set_config('response.status', '202', true);
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."defer_large_deletion"() FROM PUBLIC;

-- private/functions/defer_large_deletions

CREATE OR REPLACE FUNCTION private.defer_large_deletions (
  target   regclass,
  max_rows integer
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  execute format(
    'create or replace trigger zz_defer_large_deletion before delete on %1$s for each row
       execute function private.defer_large_deletion(%2$s);
     create or replace trigger zz_forget_pending_deletion after delete on %1$s for each row
       execute function private.forget_pending_deletion()', target, max_rows
  );
  perform private.guard_references();
end $function$;

REVOKE ALL ON FUNCTION "private"."defer_large_deletions"(regclass, integer) FROM PUBLIC;

-- private/functions/define_permission

CREATE OR REPLACE FUNCTION private.define_permission (
  name        text,
  description text,
  roles       text[]
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  insert into private.permissions values (name, description)
  on conflict (name) do update set description = excluded.description;
  delete from private.role_permissions where permission = name;
  insert into private.role_permissions select name, unnest(roles);
$function$;

REVOKE ALL ON FUNCTION "private"."define_permission"(text, text, text[]) FROM PUBLIC;

-- private/functions/delete_account

CREATE OR REPLACE FUNCTION private.delete_account()
  RETURNS void
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  caller uuid := private.require_user();
begin
  perform private.refuse_api_key_caller('delete an account');
  -- An owner can take an organization along, which a weaker session must not reach.
  if exists (
    select from public.organization_members where user_id = caller and role = 'owner' and private.lacks_mfa(organization_id)
  ) then
    perform private.fail(403, 'mfa_required', 'You own an organization that requires multi-factor authentication.');
  end if;
  delete from auth.users where id = caller;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."delete_account"() TO "authenticated";

REVOKE ALL ON FUNCTION "private"."delete_account"() FROM PUBLIC;

-- private/functions/delete_in_batches

CREATE OR REPLACE FUNCTION private.delete_in_batches (
  target   regclass,
  max_rows integer  DEFAULT 5000
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  SET client_min_messages TO 'warning'
  AS $function$
declare
  obstacle text := case
    when not exists (select from pg_policy where polrelid = target and polname = 'permitted members select')
      then 'it is not protected yet. Call private.protect_tenant_table'
    when private.primary_key_of(target) <> '{id}'
      or not exists (select from pg_attribute where attrelid = target and attname = 'id' and atttypid = 'uuid'::regtype)
      then 'its primary key must be "id uuid"'
    when (max_rows between 1 and 1000000) is not true then 'max_rows must be from 1 to 1000000'
  end;
begin
  if obstacle is not null then
    raise exception 'Cannot delete from % in batches: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;
  perform private.defer_large_deletions(target, max_rows);
  execute format(
    'drop policy if exists "not being deleted" on %1$s;
     create policy "not being deleted" on %1$s as restrictive to authenticated
     using (id <> all ((select private.ids_being_deleted(%1$L))::uuid[])) with check (true)', target
  );
end $function$;

COMMENT ON FUNCTION "private"."delete_in_batches"(regclass, integer) IS 'A row whose delete would reach more than max_rows others disappears at once, and a job does the rest.';

REVOKE ALL ON FUNCTION "private"."delete_in_batches"(regclass, integer) FROM PUBLIC;

-- private/functions/delete_pending_row

CREATE OR REPLACE FUNCTION private.delete_pending_row (
  pending private.pending_deletions
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform private.delete_rows(pending.relation, private.locate_row(pending.relation, pending.key));
  if private.locate_row(pending.relation, pending.key) <> '{}' then
    raise exception 'A trigger has kept the row.';
  end if;
  delete from private.pending_deletions where (relation, key) = (pending.relation, pending.key);
end $function$;

REVOKE ALL ON FUNCTION "private"."delete_pending_row"(private.pending_deletions) FROM PUBLIC;

-- private/functions/delete_rows

CREATE OR REPLACE FUNCTION private.delete_rows (
  target  regclass,
  row_ids tid[]
)
  RETURNS integer
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  return private.run_cascade_write(
    format('with c as (delete from only %s where ctid = any ($1) returning 1) select count(*) from c', target), row_ids
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."delete_rows"(regclass, tid[]) FROM PUBLIC;

-- private/functions/dequeue_customer

CREATE OR REPLACE FUNCTION private.dequeue_customer (
  customer_id text,
  version     bigint
)
  RETURNS void
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  delete from private.stripe_sync_queue q where q.customer_id = $1 and q.version = $2
$function$;

GRANT EXECUTE ON FUNCTION "private"."dequeue_customer"(text, bigint) TO "service_role";

REVOKE ALL ON FUNCTION "private"."dequeue_customer"(text, bigint) FROM PUBLIC;

-- private/functions/dequeue_file_removal

CREATE OR REPLACE FUNCTION private.dequeue_file_removal()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if tg_op = 'DELETE' then
    delete from private.file_removals where (bucket_id, path) = (old.bucket_id, to_jsonb(old) ->> 'name');
  else
    delete from private.file_removals where (bucket_id, path) = (new.bucket_id, to_jsonb(new) ->> 'path');
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."dequeue_file_removal"() FROM PUBLIC;

-- private/functions/discard_abandoned_uploads

CREATE OR REPLACE FUNCTION private.discard_abandoned_uploads (
  batch_size integer
)
  RETURNS integer
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  bucket private.tenant_buckets;
  deleted integer;
  total integer := 0;
begin
  for bucket in select b.* from private.tenant_buckets b join pg_class c on c.oid = b.file_table loop
    execute format(
      'delete from %1$s where (organization_id, id) in (
         select r.organization_id, r.id from public.stored_files f
         join %1$s r on r.organization_id = f.organization_id and r.id = private.uuid_in_path(f.path, 2)
         where f.bucket_id = $1 and f.uploaded_at is null and r.uploaded_at is null
           and r.created_at < now() - interval ''3 hours''
         limit $2 for update of r skip locked
       )', bucket.file_table
    ) using bucket.id, batch_size;
    get diagnostics deleted = row_count;
    total := total + deleted;
  end loop;
  return total;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."discard_abandoned_uploads"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "private"."discard_abandoned_uploads"(integer) FROM PUBLIC;

-- private/functions/discard_member_emails

CREATE OR REPLACE FUNCTION private.discard_member_emails()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  delete from private.mail_outbox
  where recipient_id = old.user_id and organization_id = old.organization_id
    and status = 'queued' and template <> 'member_added';
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."discard_member_emails"() FROM PUBLIC;

-- private/functions/dispatch_deletions

CREATE OR REPLACE FUNCTION private.dispatch_deletions()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.dispatch_job('finish-deletions');
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."dispatch_deletions"() FROM PUBLIC;

-- private/functions/dispatch_job

CREATE OR REPLACE FUNCTION private.dispatch_job (
  job text
)
  RETURNS void
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
#variable_conflict use_column
declare
  cron_url text;
  cron_secret text;
begin
  insert into private.job_dispatches as d values (dispatch_job.job, clock_timestamp() + interval '15 seconds')
  on conflict (job) do update set busy_until = excluded.busy_until where d.busy_until <= clock_timestamp();
  if not found then
    update private.job_dispatches set run_again = true where job = dispatch_job.job and not run_again;
    return;
  end if;

  if to_regnamespace('net') is null or to_regnamespace('vault') is null then
    perform pg_notify('bulkhead_jobs', dispatch_job.job);
    return;
  end if;

  select decrypted_secret into cron_url from vault.decrypted_secrets where name = 'bulkhead_cron_url';
  select decrypted_secret into cron_secret from vault.decrypted_secrets where name = 'bulkhead_cron_secret';
  if cron_url is null or cron_secret is null then
    raise warning 'Job % was not started: Vault lacks bulkhead_cron_url or bulkhead_cron_secret.', dispatch_job.job;
    delete from private.job_dispatches where job = dispatch_job.job;
    return;
  end if;
  perform net.http_post(
    url => cron_url, body => request.body, headers => request.headers || '{"Prefer": "respond-async"}',
    timeout_milliseconds => 10000
  ) from private.signed_job_request(dispatch_job.job, cron_secret) as request;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."dispatch_job"(text) TO "service_role";

REVOKE ALL ON FUNCTION "private"."dispatch_job"(text) FROM PUBLIC;

-- private/functions/dispatch_send_emails

CREATE OR REPLACE FUNCTION private.dispatch_send_emails()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.lock_outbox();
  perform private.dispatch_job('send-emails');
  return null;
exception when others then
  raise warning 'Could not start send-emails (SQLSTATE %). The email waits for the schedule.', sqlstate;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."dispatch_send_emails"() FROM PUBLIC;

-- private/functions/display_name_from

CREATE OR REPLACE FUNCTION private.display_name_from (
  metadata jsonb
)
  RETURNS text
  LANGUAGE sql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
  select name
  from unnest('{display_name,full_name,name}'::text[]) with ordinality as candidate (key, preference),
    private.clean_name(left(btrim(metadata ->> key), 200)) as name
  where private.is_name(name) order by preference limit 1
$function$;

REVOKE ALL ON FUNCTION "private"."display_name_from"(jsonb) FROM PUBLIC;

-- private/functions/drop_bucket_policies

CREATE OR REPLACE FUNCTION private.drop_bucket_policies (
  bucket text
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  policy record;
begin
  for policy in
    select polname, polrelid::regclass as relation from pg_policy
    where polrelid in ('storage.objects'::regclass, 'public.stored_files'::regclass)
      and polname ~ ('^' || bucket || ': (members|only members|no anon)\M')
  loop
    execute format('drop policy %I on %s', policy.polname, policy.relation);
  end loop;
end $function$;

REVOKE ALL ON FUNCTION "private"."drop_bucket_policies"(text) FROM PUBLIC;

-- private/functions/email_limit_reached

CREATE OR REPLACE FUNCTION private.email_limit_reached (
  email private.email_limit_uses,
  OUT   per text,
  OUT   max_per_day integer,
  OUT   free_at timestamp with time zone
)
  RETURNS record
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  select l.per, l.max_per_day, oldest.used_at + interval '1 day' into per, max_per_day, free_at
  from private.email_limits l, lateral (
    select used_at from (
      select id, used_at from private.email_limit_uses
      where l.per = 'organization' and organization_id = email.organization_id
      union all
      select id, used_at from private.email_limit_uses
      where mailbox_sha256 = email.mailbox_sha256 and case l.per
        when 'recipient' then true
        when 'organization and recipient' then organization_id = email.organization_id
        when 'sender and recipient' then sender_id = email.sender_id
      end
    ) as counted
    where used_at > now() - interval '1 day' and id is distinct from email.id
    order by used_at desc offset l.max_per_day - 1 limit 1
  ) as oldest
  order by oldest.used_at desc limit 1;
end $function$;

REVOKE ALL ON FUNCTION "private"."email_limit_reached"(private.email_limit_uses) FROM PUBLIC;

-- private/functions/end_terms

CREATE OR REPLACE FUNCTION private.end_terms (
  plan         public.plans,
  subscription public.subscriptions
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  insert into private.former_terms (subscription_id, ended_on, plan_id, plan_name, included_seats, seat_price)
  select subscription.id, private.today(), id, name, included_seats, extra_seat_price
  from private.plan_as_subscribed(plan, subscription)
  on conflict do nothing
$function$;

REVOKE ALL ON FUNCTION "private"."end_terms"(public.plans, public.subscriptions) FROM PUBLIC;

-- private/functions/enforce_email_limits

CREATE OR REPLACE FUNCTION private.enforce_email_limits()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  reached record;
begin
  if tg_when = 'AFTER' then
    perform private.lock_outbox();
  end if;
  reached := private.email_limit_reached(new);
  if reached.per is not null then
    perform private.fail(429, 'rate_limited', format(
      'The limit of %s emails a day per %s is reached. With send_email set to false you can pass the link on yourself.',
      reached.max_per_day, reached.per
    ), ceil(extract(epoch from reached.free_at - now()))::text);
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."enforce_email_limits"() FROM PUBLIC;

-- private/functions/erase_user

CREATE OR REPLACE FUNCTION private.erase_user (
  leaver auth.users
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  -- An address that was never confirmed, or that an SSO provider asserted, may be someone else's. Their invitations
  -- must stay.
  address text := case
    when leaver.email_confirmed_at is not null and not leaver.is_sso_user then private.ascii_email(leaver.email)
  end;
  answered uuid[];
  answered_addresses text[];
begin
  -- Invitations that they answered may name an address that they had before.
  select array_agg(id), array_agg(email) into answered, answered_addresses from (
    select id, email from public.invitations where answered_by = leaver.id
    union
    select target_id, changes #>> '{after,email}' from public.audit_log
    where actor_id = leaver.id and action in ('invitation.accepted', 'invitation.declined')
  ) as answers;

  perform private.leave_all_organizations(leaver.id);

  -- Revoked first, so that the audit log shows where a pending invitation went.
  update public.invitations set status = 'revoked' where email = address and status = 'pending';
  delete from public.invitations where email = address or answered_by = leaver.id;
  update public.audit_log set changes = jsonb_set(changes, '{after,email}', 'null')
  where changes #>> '{after,email}' = any (address || answered_addresses)
    and (not leaver.is_sso_user or target_id = any (answered));
end $function$;

REVOKE ALL ON FUNCTION "private"."erase_user"(auth.users) FROM PUBLIC;

-- private/functions/exact_terms

CREATE OR REPLACE FUNCTION private.exact_terms (
  q   text,
  OUT literals text[],
  OUT symbols text[]
)
  RETURNS record
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  STRICT
  SET search_path TO ''
  AS $function$
declare
  marks constant text := '"''“”„‘’«»()[]{}「」¿¡';
  term text;
  bare text;
begin
  foreach term in array array_remove(regexp_split_to_array(private.plain_text(q) collate private.unicode, '[\s、。]+|(?<=[^!-~]),'), '') loop
    bare := rtrim(ltrim(term, marks), marks || '.,;:!?…。、，！？');
    if private.words_of(bare) = '{}' then
      symbols := symbols || term;
    elsif private.words_of(bare) <> array[private.fold_text(bare)] then
      literals := literals || private.fold_text(bare);
    end if;
  end loop;
end $function$;

REVOKE ALL ON FUNCTION "private"."exact_terms"(text) FROM PUBLIC;

-- private/functions/exceeded_limits

CREATE OR REPLACE FUNCTION private.exceeded_limits (
  org_id uuid
)
  RETURNS text[]
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  plan public.plans := private.current_plan(org_id);
begin
  return array(
    select 'seats' where case when plan.seat_limit is not null then private.member_count(org_id) > plan.seat_limit end
    union all
    select c.limit_name from private.row_counts c
    join private.row_limits l on l.name = c.limit_name and exists (select from pg_class where oid = l.relation)
    where c.organization_id = org_id and c.count > (plan.limits ->> c.limit_name)::numeric
    order by 1
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."exceeded_limits"(uuid) FROM PUBLIC;

-- private/functions/expected_stripe_account

CREATE OR REPLACE FUNCTION private.expected_stripe_account()
  RETURNS jsonb
  LANGUAGE sql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  select jsonb_build_object(
    'account', private.recorded_stripe_account(),
    'newest_customer_id', (select id from private.stripe_customers where retired_at is null order by created_at desc limit 1)
  )
$function$;

GRANT EXECUTE ON FUNCTION "private"."expected_stripe_account"() TO "service_role";

REVOKE ALL ON FUNCTION "private"."expected_stripe_account"() FROM PUBLIC;

-- private/functions/fail

CREATE OR REPLACE FUNCTION private.fail (
  status  integer,
  code    text,
  message text,
  detail  text    DEFAULT ''::text
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  raise exception using
    errcode = case when status = 403 and (current_setting('bulkhead.key_group', true) <> '') is not true
      then '42501' else 'PT' || status end,
    message = message, hint = code, detail = detail;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."fail"(integer, text, text, text) TO "authenticated";

GRANT EXECUTE ON FUNCTION "private"."fail"(integer, text, text, text) TO "service_role";

COMMENT ON FUNCTION "private"."fail"(integer, text, text, text) IS 'Raises an API error. The detail is the field for status 422, and the seconds to wait for 429.';

REVOKE ALL ON FUNCTION "private"."fail"(integer, text, text, text) FROM PUBLIC;

-- private/functions/fail_as_gone

CREATE OR REPLACE FUNCTION private.fail_as_gone (
  status text
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.fail(410, 'invitation_' || status, case status
    when 'expired' then 'This invitation has expired.'
    when 'accepted' then 'This invitation has been used.'
    else format('This invitation was %s.', status)
  end)
$function$;

REVOKE ALL ON FUNCTION "private"."fail_as_gone"(text) FROM PUBLIC;

-- private/functions/file_condition

CREATE OR REPLACE FUNCTION private.file_condition (
  permission    text,
  file_table    regclass,
  own_rows_only boolean  DEFAULT false
)
  RETURNS text
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select case when permission is null then 'false' else concat(
    format('private.uuid_in_path(name, 1) = any ((select private.organizations_with(%L))::uuid[])', permission),
    -- Under the table's own RLS, so a file is hidden as soon as its row is.
    case when file_table is not null then format(
      ' and exists (select from %s r where r.organization_id = private.uuid_in_path(objects.name, 1)
         and r.id = private.uuid_in_path(objects.name, 2)%s)',
      file_table, case when own_rows_only then ' and r.created_by = (select auth.uid())' end
    ) end
  ) end
$function$;

REVOKE ALL ON FUNCTION "private"."file_condition"(text, regclass, boolean) FROM PUBLIC;

-- private/functions/fill_display_name

CREATE OR REPLACE FUNCTION private.fill_display_name()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  name text := private.display_name_from(new.raw_user_meta_data);
begin
  -- Only a new name, so that a user who has cleared theirs here does not get it back with each sign-in.
  if name is distinct from private.display_name_from(old.raw_user_meta_data) then
    update public.profiles set display_name = name where id = new.id and display_name is null;
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."fill_display_name"() FROM PUBLIC;

-- private/functions/find_own_invitation

CREATE OR REPLACE FUNCTION private.find_own_invitation (
  token         text,
  invitation_id uuid
)
  RETURNS public.invitations
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  address text := private.confirmed_email();
  invitation public.invitations;
begin
  if (token is null) = (invitation_id is null) then
    perform private.fail(422, 'validation_failed', 'Give either the token or the id.', 'token');
  elsif token is not null then
    select i.* into invitation
    from private.invitation_tokens t join public.invitations i on i.id = t.invitation_id
    where t.sha256 = sha256(convert_to(token, 'UTF8'));
  else
    -- An id is no secret, so it must not reveal that someone else's invitation exists.
    select * into invitation from public.invitations
    where id = invitation_id and email = address and not private.is_sso_user(auth.uid());
  end if;

  if not found then
    perform private.fail(404, 'not_found', 'No such invitation.');
  elsif address is null then
    perform private.fail(403, 'email_unconfirmed', 'Confirm your email address first.');
  elsif invitation.email <> address then
    perform private.fail(403, 'wrong_recipient', 'This invitation is for another address.');
  end if;
  return invitation;
end $function$;

REVOKE ALL ON FUNCTION "private"."find_own_invitation"(text, uuid) FROM PUBLIC;

-- private/functions/find_tickets

CREATE OR REPLACE FUNCTION private.find_tickets (
  org_id   uuid,
  filter   private.ticket_filter,
  sort     text,
  after    jsonb,
  max_rows integer
)
  RETURNS uuid[]
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  SET plan_cache_mode TO 'auto'
  SET enable_bitmapscan TO 'on'
  AS $function$
declare
  ranks constant text[] := '{low,normal,high,urgent}';
  last public.tickets := jsonb_populate_record(null::public.tickets, after);
  q text := private.plain_text(filter.q);
  cited integer := substring(q from '^\s*#([0-9]{1,9})\s*$');
  wanted_labels text[] := private.clean_labels(filter.labels);
  prefixes tsquery;
  literals text[];
  symbols text[];
begin
  if char_length(filter.q) > 200 then
    perform private.fail(422, 'validation_failed', 'A search has at most 200 characters.', 'q');
  elsif (sort in ('created_at', 'updated_at', 'due_on', 'priority')) is not true then
    perform private.fail(422, 'validation_failed', 'The sort must be created_at, updated_at, due_on or priority.', 'sort');
  elsif ('tickets.read' = any (private.permissions_in(org_id))) is not true then
    return '{}';
  end if;

  -- Without such a ticket, "#4711" is text like any other.
  if cited is not null then
    cited := (select number from public.tickets where organization_id = org_id and number = cited);
  end if;
  if cited is null and q <> '' then
    -- Words hold only letters and digits, so nothing in q can act as an operator.
    prefixes := '''' || nullif(array_to_string(private.words_of(q), ''':* & '''), '') || ''':*';
    if q collate "C" ~ '[^A-Za-z0-9 ]|[^ ]{101}' then
      select * into literals, symbols from private.exact_terms(q);
    end if;
  end if;

  -- To match a prefix, the index first gathers every tenant's matches, a cost that the planner does not see. A small
  -- organization is quicker to read whole.
  if coalesce((select last_number from private.ticket_counters where organization_id = org_id), 0) <= 2000 then
    perform set_config('enable_bitmapscan', 'off', true);
  end if;
  -- Planned for each call, which drops the conditions and orders that are not asked for, and picks the index by the
  -- values. Set only now, to spare the statements above; the function's own SET clauses undo both on return.
  perform set_config('plan_cache_mode', 'force_custom_plan', true);

  -- The statement below gives the same, but takes as long to plan as this one to run.
  if sort = 'created_at' and num_nonnulls(
    cited, literals, symbols, filter.number, filter.project_id, filter.statuses, filter.priorities, filter.assignee_id,
    nullif(filter.unassigned, false), filter.created_by, filter.due_before, filter.updated_since
  ) = 0 then
    return array(
      select s.ticket_id from private.ticket_search s
      where s.organization_id = org_id
        and (prefixes is null or s.words @@ prefixes)
        and (wanted_labels is null or s.labels && wanted_labels)
        and (last.id is null or (s.created_at, s.ticket_id) < (last.created_at, last.id))
      order by s.created_at desc, s.ticket_id desc
      limit least(greatest(max_rows, 0), 1000)
    );
  end if;

  return array(
    select s.ticket_id from private.ticket_search s
    -- A left join, which the planner drops when no condition needs it.
    left join public.tickets t on t.organization_id = s.organization_id and t.id = s.ticket_id
    where s.organization_id = org_id and (sort = 'created_at' or t.organization_id = org_id)
      and (prefixes is null or s.words @@ prefixes)
      and (wanted_labels is null or s.labels && wanted_labels)
      and (cited is null or t.number = cited)
      and (filter.number is null or t.number = filter.number)
      and (filter.project_id is null or t.project_id = filter.project_id)
      and (filter.statuses is null or t.status = any (filter.statuses))
      and (filter.priorities is null or t.priority = any (filter.priorities))
      and (filter.assignee_id is null or t.assignee_id = filter.assignee_id)
      and (filter.unassigned is not true or (t.assignee_id is null and t.id is not null))
      and (filter.created_by is null or t.created_by = filter.created_by)
      and (filter.due_before is null or (coalesce(t.due_on, 'infinity') < filter.due_before and t.organization_id = org_id))
      and (filter.updated_since is null or t.updated_at >= filter.updated_since)
      and (symbols is null or not exists (
        select from private.plain_text(t.title || ' ' || t.body) as text, unnest(symbols) as term where strpos(text, term) = 0
      ))
      and (literals is null or not exists (
        select from private.fold_text(t.title || ' ' || t.body) as text, unnest(literals) as term where strpos(text, term) = 0
      ))
      and (last.id is null or case sort
        when 'created_at' then (s.created_at, s.ticket_id) < (last.created_at, last.id)
        when 'updated_at' then (t.updated_at, t.id) < (last.updated_at, last.id)
        when 'due_on' then (coalesce(t.due_on, 'infinity'), t.id) > (coalesce(last.due_on, 'infinity'), last.id)
        else (array_position(ranks, t.priority), t.created_at, t.id) < (array_position(ranks, last.priority), last.created_at, last.id)
      end)
    order by
      case sort when 'priority' then array_position(ranks, t.priority) end desc,
      case sort when 'due_on' then coalesce(t.due_on, 'infinity') end,
      case sort when 'due_on' then t.id end,
      case sort when 'created_at' then s.created_at when 'updated_at' then t.updated_at when 'priority' then t.created_at end desc,
      case sort when 'created_at' then s.ticket_id when 'due_on' then null else t.id end desc
    limit least(greatest(max_rows, 0), 1000)
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."find_tickets"(uuid, private.ticket_filter, text, jsonb, integer) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."find_tickets"(uuid, private.ticket_filter, text, jsonb, integer) FROM PUBLIC;

-- private/functions/finish_deletion

CREATE OR REPLACE FUNCTION private.finish_deletion (
  pending private.pending_deletions
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform private.delete_pending_row(pending);
exception when others then
  declare
    first_error text := sqlerrm;
  begin
    perform set_config('bulkhead.requester', current_setting('request.jwt.claims'), true);
    perform set_config('request.jwt.claims', '{}', true);
    perform private.delete_pending_row(pending);
    perform set_config('bulkhead.requester', '', true);
  exception when others then
    raise exception '%', first_error;
  end;
end $function$;

REVOKE ALL ON FUNCTION "private"."finish_deletion"(private.pending_deletions) FROM PUBLIC;

-- private/functions/finish_stripe_sync

CREATE OR REPLACE FUNCTION private.finish_stripe_sync (
  customer_id   text,
  org_id        uuid,
  ticket        bigint,
  subscriptions jsonb,
  invoices      jsonb,
  event_id      text,
  event_type    text
)
  RETURNS text
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  -- Also orders this against a deletion, whose guard must see a subscription that is being stored.
  if not private.lock_organization(org_id) then
    return case when exists (select from private.deleted_organizations where id = org_id)
      then 'organization_deleted' else 'not_ours' end;
  elsif private.is_being_deleted(org_id) then
    return 'organization_deleted';
  end if;

  if event_id is not null then
    insert into private.stripe_events (id, type) values (event_id, event_type) on conflict do nothing;
  end if;

  insert into private.stripe_customers as c (id, organization_id, sync_ticket) values (customer_id, org_id, ticket)
  on conflict (id) do update set sync_ticket = ticket, synced_at = now(), unknown_since = null
  where c.sync_ticket < ticket and c.organization_id = org_id and c.retired_at is null;
  if not found then
    return 'overtaken';
  end if;

  perform private.store_subscription(org_id, customer_id, state) from jsonb_array_elements(subscriptions) as state;
  perform private.store_invoice(org_id, state) from jsonb_array_elements(invoices) as state;
  return 'stored';
end $function$;

GRANT EXECUTE ON FUNCTION "private"."finish_stripe_sync"(text, uuid, bigint, jsonb, jsonb, text, text) TO "service_role";

REVOKE ALL ON FUNCTION "private"."finish_stripe_sync"(text, uuid, bigint, jsonb, jsonb, text, text) FROM PUBLIC;

-- private/functions/fold_text

CREATE OR REPLACE FUNCTION private.fold_text (
  value text
)
  RETURNS text
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  STRICT
  SET search_path TO ''
  AS $function$
begin
  if octet_length(value) = length(value) then
    return lower(value collate "C");
  end if;
  return translate(
    regexp_replace(
      lower(private.unaccent(private.plain_text(value)) collate private.unicode),
      '[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u0610-\u061a\u0640\u064b-\u065f\u0670\u06d6-\u06ed\u093c\u09bc\u0a3c]', '', 'g'
    ),
    U&'ς\0622\0623\0625\0671\0649\06CC\06A9' || '٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹',
    U&'σ\0627\0627\0627\0627\064A\064A\0643' || '01234567890123456789'
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."fold_text"(text) FROM PUBLIC;

-- private/functions/follow_permission

CREATE OR REPLACE FUNCTION private.follow_permission()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  update public.organization_roles set permissions = array_remove(array_replace(permissions, old.name, new.name), null)
  where old.name = any (permissions);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."follow_permission"() FROM PUBLIC;

-- private/functions/follow_role_name

CREATE OR REPLACE FUNCTION private.follow_role_name()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  update public.invitations set role = new.name where organization_id = old.organization_id and role = old.name;
  update public.api_keys set role = new.name where organization_id = old.organization_id and role = old.name;
  update public.organization_members set role = new.name where organization_id = old.organization_id and role = old.name;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."follow_role_name"() FROM PUBLIC;

-- private/functions/follow_subscription

CREATE OR REPLACE FUNCTION private.follow_subscription()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  from_today datemultirange := datemultirange(daterange(private.today(), null));
  gives_plan boolean := new.is_recognized and private.gives_plan(new.status);
begin
  if tg_op = 'INSERT' then
    insert into private.usage_meters (subscription_id, started_on, ended_on, lapsed_days)
    values (
      new.id, private.utc_day(new.started_at), private.utc_day(new.ended_at),
      -- Unless it has ended normally, we cannot tell that it ever gave its plan.
      case when gives_plan or (new.is_recognized and new.status = 'canceled') then '{}' else '{(,)}' end::datemultirange
    );
  else
    update private.usage_meters
    set ended_on = private.utc_day(new.ended_at), lapsed_days = case
      when gives_plan then lapsed_days - from_today
      when private.is_live(new.status) then lapsed_days + from_today
      else lapsed_days
    end, earlier_trial_days = case
      when new.trial_start is distinct from old.trial_start and old.trial_start <= old.trial_end then earlier_trial_days
        + (datemultirange(daterange(private.utc_day(old.trial_start), private.utc_day(old.trial_end))) - from_today)
      else earlier_trial_days
    end
    where subscription_id = new.id;
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."follow_subscription"() FROM PUBLIC;

-- private/functions/forget_api_key

CREATE OR REPLACE FUNCTION private.forget_api_key()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  delete from public.profiles where id = old.id;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."forget_api_key"() FROM PUBLIC;

-- private/functions/forget_organization_emails

CREATE OR REPLACE FUNCTION private.forget_organization_emails()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  update private.email_limit_uses set organization_id = null where organization_id = old.id;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."forget_organization_emails"() FROM PUBLIC;

-- private/functions/forget_pending_deletion

CREATE OR REPLACE FUNCTION private.forget_pending_deletion()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  delete from private.pending_deletions where relation = tg_relid and to_jsonb(old) @> key;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."forget_pending_deletion"() FROM PUBLIC;

-- private/functions/forget_stored_file

CREATE OR REPLACE FUNCTION private.forget_stored_file()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  bucket private.tenant_buckets := (select b from private.tenant_buckets b where b.id = old.bucket_id);
  org_id uuid := private.uuid_in_path(old.name, 1);
begin
  if bucket.id is null then
    return null;
  end if;
  -- As for a table, the policy admits what the caller can see, so that a forbidden delete is an error.
  if current_setting('role') = 'authenticated' then
    perform private.require_permission(org_id, bucket.delete_with);
  end if;
  if bucket.file_table is not null then
    execute format('delete from %s where organization_id = $1 and id = $2', bucket.file_table)
    using org_id, private.uuid_in_path(old.name, 2);
  end if;
  delete from public.stored_files where (organization_id, bucket_id, path) = (org_id, bucket.id, old.name);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."forget_stored_file"() FROM PUBLIC;

-- private/functions/forget_user

CREATE OR REPLACE FUNCTION private.forget_user()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.erase_user(old);
  if tg_op = 'UPDATE' then
    delete from public.profiles where id = old.id;
  end if;
  return coalesce(new, old);
end $function$;

REVOKE ALL ON FUNCTION "private"."forget_user"() FROM PUBLIC;

-- private/functions/free_days

CREATE OR REPLACE FUNCTION private.free_days (
  subscription public.subscriptions
)
  RETURNS datemultirange
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return (
    select coalesce(range_agg(days), '{}') from (
      select unnest(lapsed_days + earlier_trial_days) from private.usage_meters where subscription_id = subscription.id
      union all
      select daterange(private.utc_day(subscription.trial_start), private.utc_day(subscription.trial_end))
      where subscription.trial_start <= subscription.trial_end
      union all
      -- Should two subscriptions overlap, each day is billed once, through the older, unless that cannot be billed.
      select unnest(datemultirange(daterange(m.started_on, m.ended_on)) - m.lapsed_days)
      from public.subscriptions older
      join private.usage_meters m on m.subscription_id = older.id
      join private.stripe_customers c on c.id = older.stripe_customer_id and c.unknown_since is null
      where older.organization_id = subscription.organization_id
        and (older.started_at, older.id) < (subscription.started_at, subscription.id)
        and older.status not in ('incomplete', 'incomplete_expired')
        and (m.ended_on is null or m.ended_on > m.started_on)
    ) as free (days)
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."free_days"(public.subscriptions) FROM PUBLIC;

-- private/functions/gives_plan

CREATE OR REPLACE FUNCTION private.gives_plan (
  status text
)
  RETURNS boolean
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
begin
  return status in ('active', 'trialing', 'past_due');
end $function$;

REVOKE ALL ON FUNCTION "private"."gives_plan"(text) FROM PUBLIC;

-- private/functions/grant_tenant_table

CREATE OR REPLACE FUNCTION private.grant_tenant_table (
  target              regclass,
  commands            text[],
  read_only_columns   name[],
  insert_only_columns name[]
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  key_columns name[] := private.primary_key_of(target);
  insertable name[] := array(
    select attname from pg_attribute
    where attrelid = target and attnum > 0 and not attisdropped and attgenerated = '' and attidentity = ''
      and attname <> all (read_only_columns)
      and not (atthasdef and attname <> all ('{organization_id,created_by}')
        and attname = any (key_columns || '{created_at,updated_at}'))
  );
  updatable name[] := array(
    select name from unnest(insertable) as name
    where name <> all (key_columns || insert_only_columns || '{organization_id,created_by}')
  );
  serial_sequence regclass;
begin
  execute format('revoke all on %s from public, anon, authenticated, service_role', target);
  execute format('grant %s on %s to service_role', array_to_string(commands, ', '), target);
  execute format('grant select on %s to authenticated', target);
  if 'insert' = any (commands) then
    execute format('grant insert (%s) on %s to authenticated', private.column_list(insertable), target);
  end if;
  if 'update' = any (commands) and updatable <> '{}' then
    execute format('grant update (%s) on %s to authenticated', private.column_list(updatable), target);
  end if;
  if 'delete' = any (commands) then
    execute format('grant delete on %s to authenticated', target);
  end if;

  for serial_sequence in
    select d.objid from pg_depend d join pg_class s on s.oid = d.objid and s.relkind = 'S'
    where d.classid = 'pg_class'::regclass and d.refobjid = target and d.deptype = 'a'
  loop
    execute format('revoke all on sequence %s from public, anon, authenticated, service_role', serial_sequence);
    if 'insert' = any (commands) then
      execute format('grant usage on sequence %s to authenticated, service_role', serial_sequence);
    end if;
  end loop;
end $function$;

REVOKE ALL ON FUNCTION "private"."grant_tenant_table"(regclass, text[], name[], name[]) FROM PUBLIC;

-- private/functions/guard_pending_membership

CREATE OR REPLACE FUNCTION private.guard_pending_membership()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  is_pending boolean := private.is_being_deleted(new.organization_id) or exists (
    select from private.pending_deletions
    where relation = tg_relid and key = jsonb_build_object('organization_id', new.organization_id, 'user_id', new.user_id)
  );
begin
  if is_pending and (new.role <> '' or tg_op = 'INSERT') then
    perform private.fail(409, 'conflict', 'This membership is still being removed. Try again in a few minutes.');
  elsif new.role = '' and not is_pending then
    raise foreign_key_violation using message = 'The organization has no role ''''.';
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."guard_pending_membership"() FROM PUBLIC;

-- private/functions/guard_pending_profile

CREATE OR REPLACE FUNCTION private.guard_pending_profile()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if exists (select from public.profiles where id = new.id and is_deleted) then
    perform private.fail(409, 'conflict', 'This user is still being deleted. Try again in a few minutes.');
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."guard_pending_profile"() FROM PUBLIC;

-- private/functions/guard_references

CREATE OR REPLACE FUNCTION private.guard_references()
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  child regclass;
  leads_to_users boolean;
begin
  for child, leads_to_users in
    with recursive going (relation, with_user) as (
      select tgrelid, tgrelid = 'public.profiles'::regclass from pg_trigger
      where tgname = 'zz_defer_large_deletion' and tgrelid <> 'public.organizations'::regclass
      union
      -- A deleted user's memberships are deletions of their own.
      select k.conrelid, with_user and k.conrelid <> 'public.organization_members'::regclass
      from going join pg_constraint k on k.confrelid = going.relation and k.confdeltype = 'c'
    )
    select k.conrelid, bool_or(with_user) from going
    join pg_constraint k on k.confrelid = going.relation and not (k.confrelid = 'public.profiles'::regclass and k.confdeltype = 'n')
    join pg_class c on c.oid = k.conrelid and pg_has_role(c.relowner, 'usage')
    where exists (select from pg_trigger where tgrelid = k.conrelid and tgname = '_110_keep_organization')
    group by 1
  loop
    continue when exists (
      select from pg_trigger where tgrelid = child and tgname = '_310_refuse_deleted_insert' and tgnargs = leads_to_users::integer
    );
    execute format(
      'create or replace trigger _310_refuse_deleted_insert after insert on %1$s referencing new table as new_rows
         for each statement execute function private.refuse_deleted_parent(%2$s);
       create or replace trigger _310_refuse_deleted_update after update on %1$s referencing old table as old_rows new table as new_rows
         for each statement execute function private.refuse_deleted_parent(%2$s)',
      child, case when leads_to_users then 'users' end
    );
  end loop;
end $function$;

REVOKE ALL ON FUNCTION "private"."guard_references"() FROM PUBLIC;

-- private/functions/has_content

CREATE OR REPLACE FUNCTION private.has_content (
  org_id uuid
)
  RETURNS boolean
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  source record;
  has_row boolean := false;
begin
  for source in
    select c.oid::regclass as relation, a.attname
    from pg_class c join pg_attribute a on a.attrelid = c.oid and a.atttypid = 'uuid'::regtype
    where c.relkind in ('r', 'p') and c.relpersistence <> 't' and c.relnamespace <> 'private'::regnamespace
      and c.relname not in (
        'organization_members', 'organization_roles', 'api_keys', 'invitations', 'audit_log', 'subscriptions'
      )
      and (a.attname = 'organization_id' or exists (
        select from pg_constraint k
        where k.conrelid = c.oid and k.confrelid = 'public.organizations'::regclass and a.attnum = any (k.conkey)
      ))
  loop
    exit when has_row;
    execute format('select exists (select from %s where %I = $1)', source.relation, source.attname) into has_row using org_id;
  end loop;
  return has_row;
end $function$;

REVOKE ALL ON FUNCTION "private"."has_content"(uuid) FROM PUBLIC;

-- private/functions/has_lost_parent

CREATE OR REPLACE FUNCTION private.has_lost_parent (
  target regclass,
  row_id tid
)
  RETURNS boolean
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  link private.reference;
  lost boolean := false;
begin
  for link in
    -- A profile can let go of its user.
    select * from private.references_from(target) where cascades and target <> 'public.profiles'::regclass
  loop
    execute format(
      'select exists (select from %s c where c.ctid = $1 and %s and not exists (select from %s p where %s))',
      target, link.has_key, link.parent, link.join_condition
    ) into lost using row_id;
    exit when lost;
  end loop;
  return lost;
end $function$;

REVOKE ALL ON FUNCTION "private"."has_lost_parent"(regclass, tid) FROM PUBLIC;

-- private/functions/hide_row_estimates

CREATE OR REPLACE FUNCTION private.hide_row_estimates (
  target regclass
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  SET client_min_messages TO 'warning'
  AS $function$
begin
  execute format('drop policy if exists "no row estimates" on %s', target);
  execute format(
    'create policy "no row estimates" on %s as restrictive for select to authenticated
     using (not private.is_row_estimate())', target
  );
end $function$;

COMMENT ON FUNCTION "private"."hide_row_estimates"(regclass) IS 'Makes the Data API''s estimate a constant. protect_tenant_table calls it; call it for a table whose policies you write.';

REVOKE ALL ON FUNCTION "private"."hide_row_estimates"(regclass) FROM PUBLIC;

-- private/functions/hmac_sha256

CREATE OR REPLACE FUNCTION private.hmac_sha256 (
  message bytea,
  key     bytea
)
  RETURNS bytea
  LANGUAGE sql
  IMMUTABLE
  SET search_path TO ''
RETURN extensions.hmac(message, key, 'sha256'::text);

REVOKE ALL ON FUNCTION "private"."hmac_sha256"(bytea, bytea) FROM PUBLIC;

-- private/functions/ids_being_deleted

CREATE OR REPLACE FUNCTION private.ids_being_deleted (
  target regclass
)
  RETURNS uuid[]
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  return array(
    select (key ->> 'id')::uuid from private.pending_deletions
    where relation = target and private.role_in(organization_id) is not null
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."ids_being_deleted"(regclass) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."ids_being_deleted"(regclass) FROM PUBLIC;

-- private/functions/index_new_tickets

CREATE OR REPLACE FUNCTION private.index_new_tickets()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  batch public.tickets[] := '{}';
  ticket public.tickets;
begin
  -- As they are now: another trigger may have changed them since.
  for ticket in select t.* from added, lateral (select * from public.tickets where id = added.id offset 0) as t loop
    batch := batch || ticket;
    if cardinality(batch) = 500 then
      perform private.store_search_entries(batch);
      batch := '{}';
    end if;
  end loop;
  perform private.store_search_entries(batch);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."index_new_tickets"() FROM PUBLIC;

-- private/functions/index_ticket

CREATE OR REPLACE FUNCTION private.index_ticket()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.store_search_entries(array[new]);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."index_ticket"() FROM PUBLIC;

-- private/functions/insert_once

CREATE OR REPLACE FUNCTION private.insert_once (
  target regclass,
  fields jsonb,
  key    text
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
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
      'insert into %1$s as inserted (%2$s) select %2$s from jsonb_populate_record(null::%1$s, $1) returning to_jsonb(inserted)',
      target, private.column_list(array(select jsonb_object_keys(fields)::name))
    ) into result using fields;
    if key is not null then
      perform private.store_idempotent_result(org_id, target, key, result);
    end if;
  end if;
  return result;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."insert_once"(regclass, jsonb, text) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."insert_once"(regclass, jsonb, text) FROM PUBLIC;

-- private/functions/install_request_limit

CREATE OR REPLACE FUNCTION private.install_request_limit()
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  hook constant text := 'api_hooks.pre_request';
  own_call text;
  existing record;
  pre_config text := (private.data_api_setting('db_pre_config')).value;
begin
  select * into existing from private.data_api_setting('db_pre_request');
  -- The Data API takes these names as they are spelled, so each part is quoted.
  if existing.value is null and pre_config <> '' then
    execute format('select "%s"()', replace(pre_config, '.', '"."'));
    existing.value := current_setting('pgrst.db_pre_request', true);
  end if;

  if existing.value = hook then
    return;
  elsif existing.value <> '' then
    own_call := format('perform "%s"();', replace(existing.value, '.', '"."'));
    raise warning 'The pre-request hook is now %, which calls your % and then the request limit.', hook, existing.value;
  end if;

  -- Theirs comes before the limit, as it may set the claims. It may rely on the request's search path.
  execute format(
    'create or replace function api_hooks.pre_request() returns void language plpgsql %s as %L',
    case when own_call is null then 'set search_path = ''''' end,
    concat_ws(E'\n  ', 'begin',
      $call$if strpos(current_setting('request.headers', true), '"x-api-key"') > 0 then$call$,
      '  perform api_hooks.accept_api_key();', 'end if;', own_call, 'perform api_hooks.limit_requests();'
    ) || E'\nend'
  );
  grant execute on function api_hooks.pre_request to public;

  execute format(
    'alter role authenticator %s set pgrst.db_pre_request = %L',
    case when existing.for_this_database then format('in database %I', current_database()) end, hook
  );
  notify pgrst, 'reload config';
exception when insufficient_privilege then
  raise warning 'Requests are not limited (%). Run "select private.install_request_limit()" as a superuser.', sqlerrm;
end $function$;

COMMENT ON FUNCTION "private"."install_request_limit"() IS 'Call it again after you set a pre-request hook of your own.';

REVOKE ALL ON FUNCTION "private"."install_request_limit"() FROM PUBLIC;

-- private/functions/invitation_landing

CREATE OR REPLACE FUNCTION private.invitation_landing (
  token text
)
  RETURNS jsonb
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  landing jsonb := (
    select jsonb_build_object(
      'organization_name', o.name, 'invited_by_name', (select display_name from public.profiles where id = i.invited_by),
      'email', i.email, 'role', i.role, 'expires_at', i.expires_at
    )
    from private.invitation_tokens t
    join public.invitations i on i.id = t.invitation_id
    join public.organizations o on o.id = i.organization_id
    where t.sha256 = sha256(convert_to(token, 'UTF8')) and public.current_status(i) = 'pending'
      and private.may_grant(i.organization_id, i.invited_by, i.role)
  );
begin
  if landing is null then
    perform private.fail(404, 'not_found', 'No such invitation.');
  end if;
  return landing;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."invitation_landing"(text) TO "anon", "authenticated";

REVOKE ALL ON FUNCTION "private"."invitation_landing"(text) FROM PUBLIC;

-- private/functions/invoice_period

CREATE OR REPLACE FUNCTION private.invoice_period (
  subscription public.subscriptions,
  period       integer
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  org_id uuid := subscription.organization_id;
  lines private.usage[] := array(select private.usage_in_period(subscription, period));
  unpriced_plan text := (select min(plan_name) from unnest(lines) where seat_price is null);
  invoice_id uuid;
begin
  if cardinality(lines) = 0 then
    return false;
  elsif unpriced_plan is not null then
    raise exception 'The % plan has no seat price in %, the currency of %. Add one to private.seat_prices.',
      unpriced_plan, subscription.currency, subscription.stripe_subscription_id;
  end if;

  perform private.take_turn('invoice number', org_id);
  insert into public.invoices (organization_id, subscription_id, number, period_start, period_end, currency, total)
  select org_id, subscription.id, coalesce(max(number), 0) + 1, (lines[1]).period_start, (lines[1]).period_end,
    subscription.currency, (select sum(amount) from unnest(lines))
  from public.invoices where organization_id = org_id
  returning id into invoice_id;

  insert into public.invoice_lines (organization_id, invoice_id, description, seat_days, seat_price, period_days, amount)
  select org_id, invoice_id,
    format('%s plan, seats beyond %s: %s seat-days in a month of %s days', plan_name, included_seats, seat_days, period_days),
    seat_days, seat_price, period_days, amount
  from unnest(lines);
  return true;
end $function$;

REVOKE ALL ON FUNCTION "private"."invoice_period"(public.subscriptions, integer) FROM PUBLIC;

-- private/functions/is_being_deleted

CREATE OR REPLACE FUNCTION private.is_being_deleted (
  org_id uuid
)
  RETURNS boolean
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return exists (
    select from private.pending_deletions where relation = 'public.organizations'::regclass and organization_id = org_id
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."is_being_deleted"(uuid) FROM PUBLIC;

-- private/functions/is_cascade_refused

CREATE OR REPLACE FUNCTION private.is_cascade_refused (
  target       regclass,
  deleted      tid[],
  whole_tenant boolean,
  can_wait     boolean
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  SET jit TO 'off'
  AS $function$
declare
  question text;
  refused boolean;
begin
  for question in
    with going as (
      select * from private.cascade_queries(
        array[target], format('select ctid, * from only %s where ctid = any ($1)', target), whole_tenant
      )
    )
    select format(
      'select exists (select c.ctid from only %s c where exists (select from (%s) as p where %s) %s %s)',
      link.child, going.query, link.join_condition,
      (
        select distinct 'and not exists (select from private.pending_deletions d
          where d.relation = ''public.organizations''::regclass and d.organization_id = c.organization_id)'
        from private.references_to('public.organizations', true) as r where can_wait and r.child = link.child and r.whole_tenant
      ),
      -- Not a join, which may compare each row with every other. Postgres checks a key before it goes further down.
      (
        select string_agg(format('except select g.ctid from (%s) as g', also.query), ' ') from going as also
        where also.relation = link.child and (link.is_deferred or also.depth <= going.depth or is_cascade_refused.whole_tenant)
      )
    )
    from going, private.references_to(going.relation, going.in_whole_tenant) as link
    where link.effect = 'refuse'
  loop
    execute question into refused using deleted;
    if refused then
      return true;
    end if;
  end loop;
  return false;
end $function$;

REVOKE ALL ON FUNCTION "private"."is_cascade_refused"(regclass, tid[], boolean, boolean) FROM PUBLIC;

-- private/functions/is_email

CREATE OR REPLACE FUNCTION private.is_email (
  address text
)
  RETURNS boolean
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
begin
  return char_length(address) <= 254
    and address collate "C" ~ '^[a-z0-9!#$%&''*+/=?^_`{|}~-]+(\.[a-z0-9!#$%&''*+/=?^_`{|}~-]+)*@[a-z0-9-]+(\.[a-z0-9-]+)+$';
end $function$;

GRANT EXECUTE ON FUNCTION "private"."is_email"(text) TO "service_role";

REVOKE ALL ON FUNCTION "private"."is_email"(text) FROM PUBLIC;

-- private/functions/is_first_check

CREATE OR REPLACE FUNCTION private.is_first_check (
  name   text,
  org_id uuid
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  setting text := 'bulkhead.checked_' || name;
  subject text := concat(org_id, date_part('epoch', statement_timestamp()), current_setting('request.jwt.claims', true));
begin
  return case when current_setting(setting, true) = subject then false else set_config(setting, subject, true) is not null end;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."is_first_check"(text, uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."is_first_check"(text, uuid) FROM PUBLIC;

-- private/functions/is_live

CREATE OR REPLACE FUNCTION private.is_live (
  status text
)
  RETURNS boolean
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
begin
  return status not in ('canceled', 'incomplete_expired');
end $function$;

REVOKE ALL ON FUNCTION "private"."is_live"(text) FROM PUBLIC;

-- private/functions/is_name

CREATE OR REPLACE FUNCTION private.is_name (
  value text
)
  RETURNS boolean
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
begin
  return char_length(value) <= 200 and value ~ '\S';
end $function$;

GRANT EXECUTE ON FUNCTION "private"."is_name"(text) TO "authenticated";

GRANT EXECUTE ON FUNCTION "private"."is_name"(text) TO "service_role";

COMMENT ON FUNCTION "private"."is_name"(text) IS 'Names, titles and labels: not blank, and at most 200 characters.';

REVOKE ALL ON FUNCTION "private"."is_name"(text) FROM PUBLIC;

-- private/functions/is_role_name

CREATE OR REPLACE FUNCTION private.is_role_name (
  value text
)
  RETURNS boolean
  LANGUAGE sql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
  select char_length(value) between 1 and 64 and value = btrim(value) and value not in ('.', '..')
    and value !~ '[/\\\u0001-\u001f\u007f-\u00a0\u00ad\u2000-\u200b\u200e\u200f\u2028-\u202f\u205f-\u206f\u3000\ufeff]'
$function$;

GRANT EXECUTE ON FUNCTION "private"."is_role_name"(text) TO "authenticated";

GRANT EXECUTE ON FUNCTION "private"."is_role_name"(text) TO "service_role";

REVOKE ALL ON FUNCTION "private"."is_role_name"(text) FROM PUBLIC;

-- private/functions/is_row_estimate

CREATE OR REPLACE FUNCTION private.is_row_estimate()
  RETURNS boolean
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
declare
  call_stack text;
begin
  -- Only the Data API sets request.method, so an operator's EXPLAIN shows the real plan.
  if current_query() not ilike 'explain%' or coalesce(current_setting('request.method', true), '') = '' then
    return false;
  end if;
  -- The planner may run functions to make its estimate. Their statements return rows under RLS as usual, and their
  -- plans are cached for the connection's later callers, so they must not be folded to false.
  get diagnostics call_stack = pg_context;
  return strpos(call_stack, E'\n') = 0;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."is_row_estimate"() TO "authenticated";

REVOKE ALL ON FUNCTION "private"."is_row_estimate"() FROM PUBLIC;

-- private/functions/is_sso_user

CREATE OR REPLACE FUNCTION private.is_sso_user (
  user_id uuid
)
  RETURNS boolean
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return exists (select from auth.users u where u.id = user_id and u.is_sso_user);
end $function$;

REVOKE ALL ON FUNCTION "private"."is_sso_user"(uuid) FROM PUBLIC;

-- private/functions/issue_once

CREATE OR REPLACE FUNCTION private.issue_once (
  target regclass,
  fields jsonb,
  key    text
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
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
end $function$;

GRANT EXECUTE ON FUNCTION "private"."issue_once"(regclass, jsonb, text) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."issue_once"(regclass, jsonb, text) FROM PUBLIC;

-- private/functions/issue_token

CREATE OR REPLACE FUNCTION private.issue_token (
  invitation public.invitations
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  token text := encode(private.random_bytes(32), 'hex');
begin
  insert into private.invitation_tokens values (invitation.id, sha256(convert_to(token, 'UTF8')))
  on conflict (invitation_id) do update set sha256 = excluded.sha256;
  if invitation.delivery_status = 'queued' then
    perform private.queue_invitation_mail(invitation, token);
  end if;
  return to_jsonb(invitation) || jsonb_build_object('token', token);
end $function$;

REVOKE ALL ON FUNCTION "private"."issue_token"(public.invitations) FROM PUBLIC;

-- private/functions/keep_added_member_emails

CREATE OR REPLACE FUNCTION private.keep_added_member_emails()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  update private.mail_outbox set organization_id = null, data = data || jsonb_build_object('organization_name', old.name)
  where organization_id = old.id and template = 'member_added' and status = 'queued';
  return old;
end $function$;

REVOKE ALL ON FUNCTION "private"."keep_added_member_emails"() FROM PUBLIC;

-- private/functions/keep_an_owner

CREATE OR REPLACE FUNCTION private.keep_an_owner()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  -- A write and not just the lock, so that under REPEATABLE READ the second of two leaving owners fails instead of
  -- counting from its old snapshot. No row means that the organization itself is going.
  update public.organizations set name = name where id = old.organization_id;
  if not found or private.is_being_deleted(old.organization_id) or exists (
    select from public.organization_members where organization_id = old.organization_id and role = 'owner'
  ) then
    return null;
  end if;

  -- Only when they leave or are deleted, and not when the service role removes them.
  if (tg_op = 'DELETE' or new.role = '')
    and old.user_id::text in (auth.uid()::text, current_setting('bulkhead.deleted_user', true))
    and private.may_abandon(old.organization_id, old.user_id) then
    perform private.settle_abandoned_organization(old.organization_id);
  else
    perform private.fail(409, 'last_owner', 'An organization needs an owner. Make someone else an owner first.');
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."keep_an_owner"() FROM PUBLIC;

-- private/functions/keep_as_issued

CREATE OR REPLACE FUNCTION private.keep_as_issued()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  changeable text[] := coalesce(tg_argv, '{}');
begin
  if (case tg_op
    when 'DELETE' then exists (select from public.organizations where id = old.organization_id)
    else to_jsonb(new) - changeable <> to_jsonb(old) - changeable
  end) then
    perform private.fail(409, 'conflict', 'An invoice cannot be changed or deleted. Void it instead.');
  end if;
  return coalesce(new, old);
end $function$;

REVOKE ALL ON FUNCTION "private"."keep_as_issued"() FROM PUBLIC;

-- private/functions/keep_bucket_private

CREATE OR REPLACE FUNCTION private.keep_bucket_private()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if exists (select from private.tenant_buckets where id = new.id and not is_removed) then
    perform private.fail(403, 'forbidden', 'A bucket with tenants'' files cannot be public.');
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."keep_bucket_private"() FROM PUBLIC;

-- private/functions/keep_former_plan_terms

CREATE OR REPLACE FUNCTION private.keep_former_plan_terms()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.end_terms(old, s)
  from public.subscriptions s join private.usage_meters m on m.subscription_id = s.id
  where s.plan_id = old.id and m.due_on is not null;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."keep_former_plan_terms"() FROM PUBLIC;

-- private/functions/keep_former_terms

CREATE OR REPLACE FUNCTION private.keep_former_terms()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  -- A quantity that was unknown has not changed: it applies to all days that are not invoiced yet.
  if old.quantity is null and new.quantity > 1 then
    old.quantity := new.quantity;
    update private.former_terms set included_seats = least(included_seats::bigint * new.quantity, 2147483647)
    where subscription_id = old.id;
  end if;
  perform private.end_terms(p, old) from public.plans p where p.id = old.plan_id;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."keep_former_terms"() FROM PUBLIC;

-- private/functions/keep_invoice_outbox

CREATE OR REPLACE FUNCTION private.keep_invoice_outbox()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if new.status = 'pending' then
    insert into private.invoice_outbox (invoice_id) values (new.id) on conflict do nothing;
  else
    delete from private.invoice_outbox where invoice_id = new.id;
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."keep_invoice_outbox"() FROM PUBLIC;

-- private/functions/keep_seat_price

CREATE OR REPLACE FUNCTION private.keep_seat_price()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  insert into private.seat_prices values (new.id, old.currency, old.extra_seat_price)
  on conflict (plan_id, currency) do update set extra_seat_price = excluded.extra_seat_price;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."keep_seat_price"() FROM PUBLIC;

-- private/functions/key_of

CREATE OR REPLACE FUNCTION private.key_of (
  target regclass,
  fields jsonb
)
  RETURNS jsonb
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select jsonb_object_agg(name, fields -> name) from unnest(private.primary_key_of(target)::text[]) as name
$function$;

REVOKE ALL ON FUNCTION "private"."key_of"(regclass, jsonb) FROM PUBLIC;

-- private/functions/lacks_mfa

CREATE OR REPLACE FUNCTION private.lacks_mfa (
  org_id uuid
)
  RETURNS boolean
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return exists (
    select from public.organizations o join public.organization_members m on m.organization_id = o.id
    where o.id = org_id and o.require_mfa and m.user_id = auth.uid() and m.role <> ''
      and (auth.jwt() ->> 'aal') is distinct from 'aal2'
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."lacks_mfa"(uuid) FROM PUBLIC;

-- private/functions/last_closable_day

CREATE OR REPLACE FUNCTION private.last_closable_day()
  RETURNS date
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select private.utc_day(now() - interval '1 minute')
$function$;

REVOKE ALL ON FUNCTION "private"."last_closable_day"() FROM PUBLIC;

-- private/functions/leads_to_deletion

CREATE OR REPLACE FUNCTION private.leads_to_deletion (
  target  regclass,
  row_ids tid[]
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  SET jit TO 'off'
  SET enable_seqscan TO 'off'
  AS $function$
declare
  seen_tables regclass[] := array_fill(target, array[cardinality(row_ids)]);
  seen_rows tid[] := row_ids;
  followed integer := 0;
  level_start integer;
  children record;
  link private.reference;
  parents tid[];
  is_pending boolean;
begin
  for depth in 0..32 loop
    exit when followed = cardinality(seen_rows);
    select followed + 1, cardinality(seen_rows) into level_start, followed;
    for children in
      select relation, array_agg(row_id) as ids
      from unnest(seen_tables[level_start:], seen_rows[level_start:]) as level (relation, row_id) group by 1
    loop
      if exists (select from private.pending_deletions where relation = children.relation) then
        execute format(
          'select exists (
             select from (select %s from only %s where ctid = any ($1)) as c
             join private.pending_deletions d on (d.relation, d.key) = ($2, to_jsonb(c.*))
           )', private.column_list(private.primary_key_of(children.relation)), children.relation
        ) into is_pending using children.ids, children.relation;
        if is_pending then
          return true;
        end if;
      end if;

      for link in select * from private.references_from(children.relation) where cascades and child <> 'public.profiles'::regclass loop
        execute format(
          'select array(
             select p.ctid from only %s c, lateral (select p.ctid from only %s p where %s offset 0) as p where c.ctid = any ($1)
             except select row_id from unnest($2, $3) as seen (relation, row_id) where relation = $4
           )', link.child, link.parent, link.join_condition
        ) into parents using children.ids, seen_tables, seen_rows, link.parent;
        seen_tables := seen_tables || array_fill(link.parent, array[cardinality(parents)]);
        seen_rows := seen_rows || parents;
      end loop;
    end loop;
  end loop;
  return false;
end $function$;

REVOKE ALL ON FUNCTION "private"."leads_to_deletion"(regclass, tid[]) FROM PUBLIC;

-- private/functions/leave_all_organizations

CREATE OR REPLACE FUNCTION private.leave_all_organizations (
  leaver uuid
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  organization record;
  others text[];
  may_abandon boolean;
begin
  perform set_config('bulkhead.deleted_user', leaver::text, true);
  for organization in
    select o.id, o.name from public.organization_members m join public.organizations o on o.id = m.organization_id
    where m.user_id = leaver and m.role <> '' order by o.id for update of m
  loop
    perform private.lock_organization(organization.id);
    others := array(
      select distinct role from public.organization_members
      where organization_id = organization.id and user_id <> leaver and role <> ''
    );
    may_abandon := private.may_abandon(organization.id, leaver);
    if others = '{}' and not (may_abandon and private.unsettled_billing(organization.id) is not null) then
      delete from public.organizations where id = organization.id;
    elsif may_abandon or 'owner' = any (others) then
      delete from public.organization_members where organization_id = organization.id and user_id = leaver;
    else
      perform private.fail(409, 'last_owner', format(
        'This user is the only owner of the organization %s (%s), which has other members. Transfer or delete it first.',
        to_json(organization.name), organization.id
      ));
    end if;
  end loop;
end $function$;

REVOKE ALL ON FUNCTION "private"."leave_all_organizations"(uuid) FROM PUBLIC;

-- private/functions/leaving_user

CREATE OR REPLACE FUNCTION private.leaving_user()
  RETURNS uuid
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return case when current_setting('request.method', true) = 'DELETE'
    and current_setting('request.path', true) like '%/organization\_members' and current_query() !~* '\mjoin\M'
    then auth.uid() end;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."leaving_user"() TO "authenticated";

REVOKE ALL ON FUNCTION "private"."leaving_user"() FROM PUBLIC;

-- private/functions/limit_custom_roles

CREATE OR REPLACE FUNCTION private.limit_custom_roles()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  -- A write and not just the lock, so that under REPEATABLE READ the second of two fails instead of miscounting.
  update public.organizations set name = name where id = new.organization_id;
  if (select count(*) from public.organization_roles where organization_id = new.organization_id) > 50 then
    perform private.fail(409, 'role_limit', 'An organization has at most 50 roles of its own. Delete one first.');
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."limit_custom_roles"() FROM PUBLIC;

-- private/functions/limit_organizations

CREATE OR REPLACE FUNCTION private.limit_organizations()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.take_turn('organizations created', private.require_user());
  if (select count(*) from public.organizations where created_by = new.created_by) >= 100 then
    perform private.fail(409, 'organization_limit', 'You have created 100 organizations. Delete one to create another.');
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."limit_organizations"() FROM PUBLIC;

-- private/functions/limit_rows

CREATE OR REPLACE FUNCTION private.limit_rows (
  target     regclass,
  limit_name text
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  obstacle text := case
    when (limit_name ~ '^[a-z][a-z0-9_]*$') is not true then 'the limit must have a lowercase name, such as ''contacts'''
    when limit_name = 'seats' then 'the name ''seats'' is taken. Set plans.seat_limit instead'
    when limit_name = 'storage_bytes' or target = to_regclass('public.stored_files')
      then 'stored files count against the limit ''storage_bytes'', which is taken'
    -- The counts rely on rows that never move to another organization.
    when not exists (select from pg_trigger where tgrelid = target and tgname = '_110_keep_organization')
      then 'it is not protected yet. Call private.protect_tenant_table'
    else (
      select format('the limit %L counts the rows of %s already', l.name, l.relation)
      from private.row_limits l join pg_class c on c.oid = l.relation where l.name = limit_name and l.relation <> target
    )
  end;
begin
  if obstacle is not null then
    raise exception 'Cannot limit %: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;

  -- These come first, as their lock keeps writers out while the rows are counted.
  execute format(
    'create or replace trigger _420_count_added after insert on %1$s referencing new table as changed
       for each statement execute function private.count_added_rows(%2$L);
     create or replace trigger _420_count_removed after delete on %1$s referencing old table as changed
       for each statement execute function private.count_removed_rows(%2$L);
     create or replace trigger _420_count_truncated after truncate on %1$s
       for each statement execute function private.count_truncated_rows(%2$L)', target, limit_name
  );
  delete from private.row_limits where name = limit_name or relation = target;
  insert into private.row_limits values (limit_name, target);
  execute format('insert into private.row_counts select organization_id, $1, count(*) from %s group by 1', target)
  using limit_name;
  perform private.review_all_limits();
end $function$;

COMMENT ON FUNCTION "private"."limit_rows"(regclass, text) IS 'Refuses inserts that would take an organization above plans.limits -> limit_name. A later call counts the rows anew.';

REVOKE ALL ON FUNCTION "private"."limit_rows"(regclass, text) FROM PUBLIC;

-- private/functions/list_permissions

CREATE OR REPLACE FUNCTION private.list_permissions (
  org_id uuid
)
  RETURNS TABLE (
    name        text,
    description text
  )
  LANGUAGE sql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  select p.name, p.description from private.permissions p
  where 'organization.read' = any (private.permissions_in(org_id)) order by p.name
$function$;

GRANT EXECUTE ON FUNCTION "private"."list_permissions"(uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."list_permissions"(uuid) FROM PUBLIC;

-- private/functions/list_roles

CREATE OR REPLACE FUNCTION private.list_roles (
  org_id uuid
)
  RETURNS TABLE (
    name        text,
    permissions text[],
    built_in    boolean
  )
  LANGUAGE sql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  select name, permissions, rank is not null from (
    select r.name, private.permissions_of(org_id, r.name), r.rank from private.roles r
    where private.rank_of(org_id, r.name) is not null
    union all
    select r.name, r.permissions, null from public.organization_roles r where r.organization_id = org_id
  ) as roles (name, permissions, rank)
  where 'organization.read' = any (private.permissions_in(org_id))
  order by rank, name
$function$;

GRANT EXECUTE ON FUNCTION "private"."list_roles"(uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."list_roles"(uuid) FROM PUBLIC;

-- private/functions/list_ticket_labels

CREATE OR REPLACE FUNCTION private.list_ticket_labels (
  org_id   uuid,
  after    text,
  max_rows integer
)
  RETURNS TABLE (
    label text
  )
  LANGUAGE sql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  select l.label from private.ticket_labels l
  where l.organization_id = org_id and l.label > coalesce(after, '')
    and (select 'tickets.read' = any (private.permissions_in(org_id)))
    and (select true from private.ticket_search s where s.organization_id = org_id and s.labels @> array[l.label] limit 1)
  order by l.label limit least(greatest(max_rows, 0), 1000)
$function$;

GRANT EXECUTE ON FUNCTION "private"."list_ticket_labels"(uuid, text, integer) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."list_ticket_labels"(uuid, text, integer) FROM PUBLIC;

-- private/functions/locate_row

CREATE OR REPLACE FUNCTION private.locate_row (
  target regclass,
  key    jsonb
)
  RETURNS tid[]
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  located tid[];
begin
  execute format(
    'select array(select ctid from %1$s where (%2$s) = (select %2$s from jsonb_populate_record(null::%1$s, $1)))',
    target, private.column_list(private.primary_key_of(target))
  ) into located using key;
  return located;
end $function$;

REVOKE ALL ON FUNCTION "private"."locate_row"(regclass, jsonb) FROM PUBLIC;

-- private/functions/lock_for_inviting

CREATE OR REPLACE FUNCTION private.lock_for_inviting (
  org_id       uuid,
  invited_role text
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform private.require_may_grant(org_id, invited_role);
  perform private.lock_organization(org_id);
  perform private.require_may_grant(org_id, invited_role);
end $function$;

REVOKE ALL ON FUNCTION "private"."lock_for_inviting"(uuid, text) FROM PUBLIC;

-- private/functions/lock_managed_invitation

CREATE OR REPLACE FUNCTION private.lock_managed_invitation (
  invitation_id uuid
)
  RETURNS public.invitations
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  invitation public.invitations;
begin
  select * into invitation from public.invitations where id = invitation_id;
  if private.permissions_in(invitation.organization_id) is not null then
    perform private.lock_for_inviting(invitation.organization_id, invitation.role);
    select * into invitation from public.invitations where id = invitation_id for no key update;
    if found then
      return invitation;
    end if;
  end if;
  perform private.fail(404, 'not_found', 'No such invitation.');
end $function$;

REVOKE ALL ON FUNCTION "private"."lock_managed_invitation"(uuid) FROM PUBLIC;

-- private/functions/lock_organization

CREATE OR REPLACE FUNCTION private.lock_organization (
  org_id uuid
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform from public.organizations where id = org_id for no key update;
  return found;
end $function$;

REVOKE ALL ON FUNCTION "private"."lock_organization"(uuid) FROM PUBLIC;

-- private/functions/lock_outbox

CREATE OR REPLACE FUNCTION private.lock_outbox()
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform pg_advisory_xact_lock(hashtextextended('email outbox', 0));
end $function$;

REVOKE ALL ON FUNCTION "private"."lock_outbox"() FROM PUBLIC;

-- private/functions/lock_own_invitation

CREATE OR REPLACE FUNCTION private.lock_own_invitation (
  token         text,
  invitation_id uuid
)
  RETURNS public.invitations
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform private.lock_organization((private.find_own_invitation(token, invitation_id)).organization_id);
  return private.find_own_invitation(token, invitation_id);
end $function$;

REVOKE ALL ON FUNCTION "private"."lock_own_invitation"(text, uuid) FROM PUBLIC;

-- private/functions/lock_role_holders

CREATE OR REPLACE FUNCTION private.lock_role_holders()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform from public.organization_members where organization_id = old.organization_id and role = old.name
  order by user_id for no key update;
  perform from public.api_keys where organization_id = old.organization_id and role = old.name order by id for no key update;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."lock_role_holders"() FROM PUBLIC;

-- private/functions/lock_row_organization

CREATE OR REPLACE FUNCTION private.lock_row_organization()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.lock_organization(coalesce(new.organization_id, old.organization_id));
  return coalesce(new, old);
end $function$;

REVOKE ALL ON FUNCTION "private"."lock_row_organization"() FROM PUBLIC;

-- private/functions/mailbox_sha256

CREATE OR REPLACE FUNCTION private.mailbox_sha256 (
  address text
)
  RETURNS bytea
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
declare
  local_part text := split_part(split_part(address, '@', 1), '+', 1);
  domain text := split_part(address, '@', 2);
begin
  return sha256(convert_to(case
    when domain in ('gmail.com', 'googlemail.com') then replace(local_part, '.', '') || '@gmail.com'
    else local_part || '@' || domain
  end, 'UTF8'));
end $function$;

REVOKE ALL ON FUNCTION "private"."mailbox_sha256"(text) FROM PUBLIC;

-- private/functions/maintain_updated_at

CREATE OR REPLACE FUNCTION private.maintain_updated_at (
  target regclass
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  SET client_min_messages TO 'warning'
  AS $function$
declare
  before_update_row constant integer := 2 | 16 | 1; -- Bits of pg_trigger.tgtype.
begin
  execute format('drop trigger if exists _290_touch_updated_at on %s', target);
  if exists (
    select from pg_attribute
    where attrelid = target and attname = 'updated_at' and attgenerated = ''
      and atttypid in ('timestamptz'::regtype, 'timestamp'::regtype)
  ) and not exists (
    select from pg_trigger t join pg_proc p on p.oid = t.tgfoid
    where t.tgrelid = target and t.tgenabled in ('O', 'A') and t.tgtype & before_update_row = before_update_row
      and p.prosrc ~* '(;|\m(begin|then|else)\M|\n)\s*new\."?updated_at"?\s*:?='
  ) then
    execute format(
      'create trigger _290_touch_updated_at before update on %s for each row execute function private.touch_updated_at()',
      target
    );
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."maintain_updated_at"(regclass) FROM PUBLIC;

-- private/functions/make_room_for_invitation

CREATE OR REPLACE FUNCTION private.make_room_for_invitation (
  org_id     uuid,
  address    text,
  renewed_id uuid DEFAULT NULL::uuid
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  SET plan_cache_mode TO 'force_generic_plan'
  AS $function$
begin
  if exists (
    select from public.profiles p join public.organization_members m on m.user_id = p.id
    where p.email = address and m.organization_id = org_id and m.role <> '' and not private.is_sso_user(p.id)
    -- A profile may have an international domain in its own script, which no index finds.
    union all
    select from public.organization_members m join public.profiles p on p.id = m.user_id
    where address like '%xn--%' and m.organization_id = org_id and private.ascii_email(p.email) = address
      and m.role <> '' and not private.is_sso_user(p.id)
  ) then
    perform private.fail(409, 'already_member', 'A member of the organization has this address.');
  end if;

  update public.invitations set status = 'expired'
  where organization_id = org_id and email = address and status = 'pending' and expires_at <= now()
    and id is distinct from renewed_id;
  if exists (
    select from public.invitations
    where organization_id = org_id and email = address and status = 'pending' and id is distinct from renewed_id
  ) then
    perform private.fail(409, 'already_invited', 'This address has a pending invitation. Resend or revoke it.');
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."make_room_for_invitation"(uuid, text, uuid) FROM PUBLIC;

-- private/functions/mark_customer_unknown

CREATE OR REPLACE FUNCTION private.mark_customer_unknown (
  customer_id text
)
  RETURNS void
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  update private.stripe_customers set unknown_since = now() where id = customer_id and unknown_since is null
$function$;

GRANT EXECUTE ON FUNCTION "private"."mark_customer_unknown"(text) TO "service_role";

REVOKE ALL ON FUNCTION "private"."mark_customer_unknown"(text) FROM PUBLIC;

-- private/functions/matching_tickets

CREATE OR REPLACE FUNCTION private.matching_tickets (
  org_id            uuid,
  q                 text,
  project_id        uuid,
  status            text,
  priority          text,
  assignee_id       uuid,
  label             text,
  before_created_at timestamp with time zone,
  before_id         uuid,
  max_rows          integer
)
  RETURNS uuid[]
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return private.find_tickets(org_id, (
    q, null, project_id, nullif(array[status], '{null}'), nullif(array[priority], '{null}'), nullif(array[label], '{null}'),
    assignee_id, false, null, null, null
  ), 'created_at', jsonb_build_object('created_at', before_created_at, 'id', before_id), max_rows);
end $function$;

GRANT EXECUTE ON FUNCTION "private"."matching_tickets"(uuid, text, uuid, text, text, uuid, text, timestamp WITH time zone, uuid, integer) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."matching_tickets"(uuid, text, uuid, text, text, uuid, text, timestamp WITH time zone, uuid, integer) FROM PUBLIC;

-- private/functions/may_abandon

CREATE OR REPLACE FUNCTION private.may_abandon (
  org_id    uuid,
  member_id uuid
)
  RETURNS boolean
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select exists (select from auth.users where id = member_id and (is_anonymous or deleted_at is not null))
    or coalesce((
      select actor_id <> member_id from public.audit_log
      where organization_id = org_id and target_id = member_id and action = 'member.added'
      order by created_at desc limit 1
    ), false)
$function$;

REVOKE ALL ON FUNCTION "private"."may_abandon"(uuid, uuid) FROM PUBLIC;

-- private/functions/may_grant

CREATE OR REPLACE FUNCTION private.may_grant (
  org_id       uuid,
  granter      uuid,
  granted_role text
)
  RETURNS boolean
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  member_role text := (select role from public.organization_members where organization_id = org_id and user_id = granter);
begin
  return 'members.manage' = any (private.permissions_of(org_id, private.role_of(org_id, granter))) and coalesce(
    -- A member with a built-in role grants built-in ones by rank alone, as the project has ranked them.
    private.rank_of(org_id, granted_role) <= private.rank_of(org_id, member_role),
    private.covers_role(org_id, granter, granted_role)
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."may_grant"(uuid, uuid, text) FROM PUBLIC;

-- private/functions/measure_delete

CREATE OR REPLACE FUNCTION private.measure_delete (
  target       regclass,
  deleted      tid[],
  max_rows     integer,
  whole_tenant boolean  DEFAULT false
)
  RETURNS integer
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  -- The table and the ctid of each row that goes.
  seen_tables regclass[] := array_fill(target, array[cardinality(deleted)]);
  seen_rows tid[] := deleted;
  followed integer := 0;
  level_start integer;
  parents record;
  link private.reference;
  children tid[];
  total integer := 0;
begin
  for depth in 1..32 loop
    exit when followed = cardinality(seen_rows);
    select followed + 1, cardinality(seen_rows) into level_start, followed;
    for parents in
      select relation, array_agg(row_id) as row_ids
      from unnest(seen_tables[level_start:], seen_rows[level_start:]) as level (relation, row_id) group by 1
    loop
      for link in
        select * from private.references_to(parents.relation, whole_tenant and depth <= 2) as r
        where depth = 1 or not r.whole_tenant
      loop
        children := private.referring_rows(link, parents.row_ids, max_rows + cardinality(deleted));
        if link.effect = 'delete' and children <> '{}' then
          children := array(
            select unnest(children)
            except select row_id from unnest(seen_tables, seen_rows) as seen (relation, row_id) where relation = link.child
          );
          seen_tables := seen_tables || array_fill(link.child, array[cardinality(children)]);
          seen_rows := seen_rows || children;
        end if;
        total := total + cardinality(children);
        if total >= max_rows then
          return max_rows;
        end if;
      end loop;
    end loop;
  end loop;
  return total;
end $function$;

REVOKE ALL ON FUNCTION "private"."measure_delete"(regclass, tid[], integer, boolean) FROM PUBLIC;

-- private/functions/member_count

CREATE OR REPLACE FUNCTION private.member_count (
  org_id uuid
)
  RETURNS bigint
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return (select count(*) from public.organization_members where organization_id = org_id and role <> '');
end $function$;

REVOKE ALL ON FUNCTION "private"."member_count"(uuid) FROM PUBLIC;

-- private/functions/member_name

CREATE OR REPLACE FUNCTION private.member_name (
  org_id   uuid,
  actor_id uuid
)
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  STRICT
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  name text;
begin
  select p.display_name into name from public.profiles p
  where p.id = actor_id and (
    exists (select from public.organization_members m where m.organization_id = org_id and m.user_id = actor_id)
    or exists (select from private.api_key_actors a where a.organization_id = org_id and a.id = actor_id)
  );
  if not found then
    select f.display_name into name from private.former_members f where f.organization_id = org_id and f.user_id = actor_id;
  end if;
  return case when name is not null and 'organization.read' = any (private.permissions_in(org_id)) then name end;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."member_name"(uuid, uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."member_name"(uuid, uuid) FROM PUBLIC;

-- private/functions/months_after

CREATE OR REPLACE FUNCTION private.months_after (
  first_day date,
  months    integer
)
  RETURNS date
  LANGUAGE sql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
  select (first_day + make_interval(months => months))::date
$function$;

REVOKE ALL ON FUNCTION "private"."months_after"(date, integer) FROM PUBLIC;

-- private/functions/my_invitations

CREATE OR REPLACE FUNCTION private.my_invitations()
  RETURNS SETOF public.received_invitation
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  address text := private.confirmed_email();
begin
  return query
  select received.* from public.invitations i, private.as_received(i) as received
  where i.email = address and i.status = 'pending' and i.expires_at > now() and not private.is_sso_user(auth.uid());
end $function$;

GRANT EXECUTE ON FUNCTION "private"."my_invitations"() TO "authenticated";

REVOKE ALL ON FUNCTION "private"."my_invitations"() FROM PUBLIC;

-- private/functions/normalize_email

CREATE OR REPLACE FUNCTION private.normalize_email (
  address text
)
  RETURNS text
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
begin
  return lower(btrim(address, E' \t\r\n') collate "C");
end $function$;

REVOKE ALL ON FUNCTION "private"."normalize_email"(text) FROM PUBLIC;

-- private/functions/notify_added_member

CREATE OR REPLACE FUNCTION private.notify_added_member()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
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
end $function$;

REVOKE ALL ON FUNCTION "private"."notify_added_member"() FROM PUBLIC;

-- private/functions/notify_failed_payment

CREATE OR REPLACE FUNCTION private.notify_failed_payment()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.queue_email(new.organization_id, m.user_id, 'payment_failed', jsonb_build_object(
    'organization_id', new.organization_id,
    -- Null for a subscription, whose invoices are Stripe's alone.
    'invoice_number', to_jsonb(new) -> 'number',
    'restricted_at', private.restricted_at(new.organization_id)
  ))
  from public.organization_members m join private.role_permissions p on p.role = m.role
  where m.organization_id = new.organization_id and p.permission = 'billing.manage';
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."notify_failed_payment"() FROM PUBLIC;

-- private/functions/number_ticket

CREATE OR REPLACE FUNCTION private.number_ticket()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  counted integer;
begin
  select last_number into counted from private.ticket_counters where organization_id = new.organization_id for no key update;
  if not found then
    insert into private.ticket_counters as c values (new.organization_id, 0)
    on conflict (organization_id) do update set last_number = c.last_number returning last_number into counted;
  end if;
  -- Users cannot set the number. An import by a privileged role can, and the counter moves past it.
  if coalesce(new.number, 0) = 0 then
    new.number := 1 + greatest(counted, (select max(number) from public.tickets where organization_id = new.organization_id));
  end if;
  new.version := 1;
  new.updated_at := new.created_at;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."number_ticket"() FROM PUBLIC;

-- private/functions/obstacle_to_file_table

CREATE OR REPLACE FUNCTION private.obstacle_to_file_table (
  bucket     text,
  file_table regclass
)
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  earlier regclass := (select b.file_table from private.tenant_buckets b where b.id = bucket);
  has_rows boolean;
begin
  if earlier is not null then
    return case when file_table is distinct from earlier then format('its files belong to %s. Pass that as file_table', earlier) end;
  elsif file_table is null then
    return null;
  elsif not exists (select from pg_trigger where tgrelid = file_table and tgname = '_110_keep_organization') then
    return format('%s is not protected yet. Call private.protect_tenant_table', file_table);
  end if;

  execute format('select exists (select from %s)', file_table) into has_rows;
  return coalesce(
    (select format('%s needs the column "%s %s%s"', file_table, name, type, case when is_required then ' not null' end)
     from (values
       ('id', 'uuid'::regtype, true), ('size', 'bigint', true), ('content_type', 'text', true),
       ('created_by', 'uuid', false), ('created_at', 'timestamptz', true), ('uploaded_at', 'timestamptz', false)
     ) as needed (name, type, is_required)
     where not exists (
       select from pg_attribute where attrelid = file_table and attname = name and atttypid = type and attnotnull >= is_required
     ) limit 1),
    case
      when has_column_privilege('authenticated', file_table, 'uploaded_at', 'insert, update')
        or has_column_privilege('authenticated', file_table, 'size', 'update')
        then 'uploaded_at must be among the table''s read_only_columns, and size among its insert_only_columns'
      when has_rows or exists (select from storage.objects where bucket_id = bucket)
        then format('the bucket and %s must both be empty at first', file_table)
    end
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."obstacle_to_file_table"(text, regclass) FROM PUBLIC;

-- private/functions/obstacle_to_protection

CREATE OR REPLACE FUNCTION private.obstacle_to_protection (
  target regclass
)
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  tenant pg_attribute;
  culprit record;
begin
  if (select relkind from pg_class where oid = target) <> 'r'
    or exists (select from pg_inherits where target in (inhrelid, inhparent)) then
    return 'it is not a plain table. Views, partitions and inheriting tables each have a door of their own';
  end if;

  select * into tenant from pg_attribute where attrelid = target and attname = 'organization_id';
  if not found then
    return 'it has no organization_id column. Add "organization_id uuid not null"';
  elsif tenant.atttypid <> 'uuid'::regtype then
    return 'organization_id is not a uuid';
  elsif not tenant.attnotnull then
    return 'organization_id is nullable, so a row could belong to nobody. Set it not null';
  elsif private.primary_key_of(target) is null then
    return 'it has no primary key, which the export pages by';
  end if;

  select c.conname, c.confrelid::regclass as parent into culprit
  from pg_constraint c
  join pg_attribute parent_tenant on parent_tenant.attrelid = c.confrelid
    and parent_tenant.attname = case c.confrelid when 'public.organizations'::regclass then 'id' else 'organization_id' end
  where c.conrelid = target and c.contype = 'f'
    and (tenant.attnum, parent_tenant.attnum) not in (select * from unnest(c.conkey, c.confkey));
  if found then
    return format(
      'foreign key %I can point at another organization''s row in %s. Make organization_id part of it',
      culprit.conname, culprit.parent
    );
  end if;

  select polname into culprit from pg_policy
  where polrelid = target and polpermissive and polname !~ '^permitted members (select|insert|update|delete)$';
  if found then
    return format('policy %I would widen access. Drop it, or create it "as restrictive"', culprit.polname);
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."obstacle_to_protection"(regclass) FROM PUBLIC;

-- private/functions/operator_overview

CREATE OR REPLACE FUNCTION private.operator_overview (
  after_id uuid,
  max_rows integer
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  page_size integer := least(greatest(max_rows, 1), 1000);
  organizations jsonb;
begin
  if not exists (select from private.operators where user_id = auth.uid()) then
    perform private.fail(403, 'forbidden', 'Only operators see the overview.');
  end if;
  insert into private.operator_log (operator_id, action, arguments)
  values (auth.uid(), 'overview', jsonb_build_object('after_id', after_id, 'max_rows', page_size));

  organizations := to_jsonb(array(
    select jsonb_build_object(
      'id', o.id, 'name', o.name, 'created_at', o.created_at,
      'plan', plan.id,
      'subscription_status', (private.current_subscription(o.id)).status,
      'seat_limit', plan.seat_limit,
      'members', private.member_count(o.id),
      'pending_invitations', private.pending_invitation_count(o.id),
      'overdue', exists (select from private.overdue_payments(o.id)),
      'over_limit', private.exceeded_limits(o.id) <> '{}',
      'restricted_at', private.restricted_at(o.id)
    )
    from (
      select * from public.organizations where (after_id is null or id > after_id) and not private.is_being_deleted(id)
      order by id limit page_size
    ) as o,
      private.current_plan(o.id) as plan
    order by o.id
  ));

  return jsonb_build_object(
    'organization_count', (select count(*) from public.organizations)
      - (select count(*) from private.pending_deletions where relation = 'public.organizations'::regclass),
    'organizations', organizations,
    'next_after_id', organizations -> (page_size - 1) -> 'id',
    'deleted_organizations', array(
      select to_jsonb(d) from private.deleted_organizations d order by deleted_at desc limit 100
    ),
    'pending_deletions', array(select to_jsonb(d) from private.pending_deletions d order by requested_at limit 100),
    'backfills', array(select step from private.backfills order by step),
    'job_runs', array(
      select to_jsonb(run) from private.job_schedule s,
        lateral (select * from private.job_runs r where r.job = s.job order by r.id desc limit 5) as run
      order by run.id desc
    ),
    'troubled_job_runs', array(
      select to_jsonb(r) from private.job_runs r
      where outcome = 'failed' or (outcome = 'unfinished' and started_at < now() - interval '3 minutes')
      order by id desc limit 100
    ),
    'stuck_invoices', array(
      select jsonb_build_object(
        'id', i.id, 'organization_id', i.organization_id, 'number', i.number, 'attempts', q.attempts,
        'due_at', q.due_at, 'last_error', q.last_error, 'created_at', i.created_at
      )
      from private.invoice_outbox q join public.invoices i on i.id = q.invoice_id
      where q.last_error is not null or i.created_at < now() - interval '2 hours'
      order by i.created_at desc limit 100
    ),
    'stripe_account', private.recorded_stripe_account(),
    'unknown_stripe_customers', array(
      select jsonb_build_object('id', id, 'organization_id', organization_id, 'unknown_since', unknown_since)
      from private.stripe_customers where unknown_since is not null and retired_at is null
      order by unknown_since desc limit 100
    ),
    'unrecognized_subscriptions', array(
      select jsonb_build_object(
        'organization_id', organization_id, 'stripe_subscription_id', stripe_subscription_id,
        'stripe_price_id', stripe_price_id, 'status', status, 'started_at', started_at
      )
      from public.subscriptions where not is_recognized and private.is_live(status)
      order by created_at desc limit 100
    ),
    'stuck_mail', array(
      select jsonb_build_object(
        'id', m.id, 'organization_id', coalesce(i.organization_id, m.organization_id), 'invitation_id', i.id,
        'template', m.template, 'status', m.status,
        'attempts', m.attempts, 'due_at', m.due_at, 'last_error', m.last_error, 'created_at', m.created_at
      )
      from private.mail_outbox m left join public.invitations i on i.id = m.invitation_id
      where m.status = 'failed'
        or (m.status = 'queued' and (m.last_error is not null or m.created_at < now() - interval '5 minutes'))
      order by m.created_at desc limit 100
    )
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."operator_overview"(uuid, integer) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."operator_overview"(uuid, integer) FROM PUBLIC;

-- private/functions/organization_created_with

CREATE OR REPLACE FUNCTION private.organization_created_with (
  key text
)
  RETURNS uuid
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.take_turn('organizations created', private.require_user());
  return (
    select k.organization_id from private.idempotency_keys k
    where (k.user_id, k.target, k.key) = (auth.uid(), 'public.organizations'::regclass, $1)
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."organization_created_with"(text) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."organization_created_with"(text) FROM PUBLIC;

-- private/functions/organizations_with

CREATE OR REPLACE FUNCTION private.organizations_with (
  permission text
)
  RETURNS uuid[]
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  caller uuid := auth.uid();
  org_ids uuid[];
  guarded uuid[];
begin
  -- One statement for a member, as every query pays for it. No custom role can have one of the three names, which
  -- spares them the look for one.
  select ids, array(select id from public.organizations where require_mfa and id = any (ids)) into org_ids, guarded
  from (
    select array(
      select m.organization_id from public.organization_members m
      where m.user_id = caller and (
        m.role = any (array(
          select p.role from private.role_permissions p where p.permission = $1 and p.role in ('member', 'admin', 'owner')
        ))
        or (m.role not in ('member', 'admin', 'owner') and private.role_has(m.organization_id, m.role, $1))
      )
    ) offset 0
  ) as granted (ids);

  if org_ids = '{}' then
    return array(
      select k.organization_id from public.api_keys k
      where k.id = caller and (k.expires_at <= now()) is not true and private.role_has(k.organization_id, k.role, $1)
    );
  -- The answer is the same for each of them.
  elsif guarded <> '{}' and private.lacks_mfa(guarded[1]) then
    return array(select unnest(org_ids) except select unnest(guarded));
  end if;
  return org_ids;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."organizations_with"(text) TO "authenticated";

COMMENT ON FUNCTION "private"."organizations_with"(text) IS 'For policies: organization_id = any ((select private.organizations_with(''x.y''))::uuid[]) runs it once a statement.';

REVOKE ALL ON FUNCTION "private"."organizations_with"(text) FROM PUBLIC;

-- private/functions/organizations_with_feature

CREATE OR REPLACE FUNCTION private.organizations_with_feature (
  feature text
)
  RETURNS uuid[]
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  return array(
    select org_id from unnest(private.organizations_with('organization.read')) as org_id, private.current_plan(org_id) as plan
    where feature = any (plan.features)
  );
end $function$;

GRANT EXECUTE ON FUNCTION "private"."organizations_with_feature"(text) TO "authenticated";

COMMENT ON FUNCTION "private"."organizations_with_feature"(text) IS 'The caller''s organizations whose plan has the feature. For restrictive policies, written as with organizations_with.';

REVOKE ALL ON FUNCTION "private"."organizations_with_feature"(text) FROM PUBLIC;

-- private/functions/overdue_payments

CREATE OR REPLACE FUNCTION private.overdue_payments (
  org_id uuid
)
  RETURNS TABLE (
    since   timestamp with time zone,
    plan_id text
  )
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select owed.since, coalesce((
    select f.plan_id from private.former_terms f
    where f.subscription_id = s.id and f.ended_on >= owed.day and f.plan_id is not null order by f.ended_on limit 1
  ), s.plan_id)
  from (
    select id, overdue_at, private.utc_day(overdue_at) from public.subscriptions
    where organization_id = org_id and is_recognized and overdue_at <= now()
    union all
    select subscription_id, overdue_at, period_end from public.invoices where organization_id = org_id and overdue_at <= now()
  ) as owed (subscription_id, since, day)
  join public.subscriptions s on s.id = owed.subscription_id
$function$;

REVOKE ALL ON FUNCTION "private"."overdue_payments"(uuid) FROM PUBLIC;

-- private/functions/pending_invitation_count

CREATE OR REPLACE FUNCTION private.pending_invitation_count (
  org_id uuid
)
  RETURNS bigint
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  return (
    select count(*) from public.invitations
    where organization_id = org_id and status = 'pending' and expires_at > clock_timestamp()
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."pending_invitation_count"(uuid) FROM PUBLIC;

-- private/functions/permissions_in

CREATE OR REPLACE FUNCTION private.permissions_in (
  org_id uuid
)
  RETURNS text[]
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  permissions text[];
  own_role text;
begin
  -- The usual case in one query.
  select array(select p.permission from private.role_permissions p where p.role = m.role order by 1) into permissions
  from public.organization_members m join public.organizations o on o.id = m.organization_id and not o.require_mfa
  where m.organization_id = org_id and m.user_id = auth.uid() and m.role in ('member', 'admin', 'owner');
  if found then
    return permissions;
  end if;
  own_role := private.role_of(org_id, auth.uid());
  return case
    when own_role is null then null when private.lacks_mfa(org_id) then '{}' else private.permissions_of(org_id, own_role)
  end;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."permissions_in"(uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."permissions_in"(uuid) FROM PUBLIC;

-- private/functions/permissions_of

CREATE OR REPLACE FUNCTION private.permissions_of (
  org_id uuid,
  role   text
)
  RETURNS text[]
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return coalesce(
    (select array_agg(permission order by permission) from private.custom_role_permissions c where c.organization_id = org_id and c.role = $2),
    array(select permission from private.role_permissions p where p.role = $2 order by 1)
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."permissions_of"(uuid, text) FROM PUBLIC;

-- private/functions/plain_text

CREATE OR REPLACE FUNCTION private.plain_text (
  value text
)
  RETURNS text
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  STRICT
  SET search_path TO ''
  AS $function$
begin
  return case when octet_length(value) = length(value) then value else normalize(private.without_invisibles(value), nfkc) end;
end $function$;

REVOKE ALL ON FUNCTION "private"."plain_text"(text) FROM PUBLIC;

-- private/functions/plan_as_subscribed

CREATE OR REPLACE FUNCTION private.plan_as_subscribed (
  plan         public.plans,
  subscription public.subscriptions
)
  RETURNS public.plans
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  units bigint := greatest(subscription.quantity, 1);
  max_integer constant integer := 2147483647;
begin
  plan.extra_seat_price := private.seat_price(plan, subscription.currency);
  plan.currency := subscription.currency;
  plan.included_seats := least(plan.included_seats * units, max_integer);
  if plan.seat_limit is not null then
    plan.seat_limit := least(plan.seat_limit * units, max_integer);
  end if;
  return plan;
end $function$;

REVOKE ALL ON FUNCTION "private"."plan_as_subscribed"(public.plans, public.subscriptions) FROM PUBLIC;

-- private/functions/policy_condition

CREATE OR REPLACE FUNCTION private.policy_condition (
  permission    text,
  own_rows_only boolean DEFAULT false
)
  RETURNS text
  LANGUAGE sql
  IMMUTABLE
  STRICT
  SET search_path TO ''
  AS $function$
  select format(
    '(organization_id = any ((select private.organizations_with(%L))::uuid[])%s)',
    permission, case when own_rows_only then ' and created_by = (select auth.uid())' end
  )
$function$;

REVOKE ALL ON FUNCTION "private"."policy_condition"(text, boolean) FROM PUBLIC;

-- private/functions/preview_invitation

CREATE OR REPLACE FUNCTION private.preview_invitation (
  token         text,
  invitation_id uuid
)
  RETURNS public.received_invitation
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  invitation public.invitations := private.find_own_invitation(token, invitation_id);
begin
  perform private.require_open(invitation);
  return private.as_received(invitation);
end $function$;

GRANT EXECUTE ON FUNCTION "private"."preview_invitation"(text, uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."preview_invitation"(text, uuid) FROM PUBLIC;

-- private/functions/primary_key_of

CREATE OR REPLACE FUNCTION private.primary_key_of (
  target regclass
)
  RETURNS name[]
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select array_agg(a.attname order by array_position(c.conkey, a.attnum))
  from pg_constraint c
  join pg_attribute a on a.attrelid = c.conrelid and a.attnum = any (c.conkey)
  where c.conrelid = target and c.contype = 'p'
$function$;

GRANT EXECUTE ON FUNCTION "private"."primary_key_of"(regclass) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."primary_key_of"(regclass) FROM PUBLIC;

-- private/functions/protect_tenant_bucket

CREATE OR REPLACE FUNCTION private.protect_tenant_bucket (
  bucket             text,
  select_with        text     DEFAULT 'content.read'::text,
  insert_with        text     DEFAULT 'content.write'::text,
  update_with        text     DEFAULT 'content.write'::text,
  delete_with        text     DEFAULT 'content.delete'::text,
  file_size_limit    bigint   DEFAULT NULL::bigint,
  allowed_mime_types text[]   DEFAULT NULL::text[],
  file_table         regclass DEFAULT NULL::regclass
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  visible text := private.file_condition(select_with, file_table);
  obstacle text := coalesce(
    case
      -- It is part of the policies' names, which have at most 63 characters.
      when (bucket ~ '^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$') is not true
        then 'the name must have 1 to 40 letters, digits, hyphens or underscores'
      when select_with is null then 'select_with must name a permission'
      when file_size_limit <= 0 then 'file_size_limit must be a positive number of bytes'
    end,
    (select format('there is no permission %L. Add it with private.define_permission', min(wanted))
     from unnest(array[select_with, insert_with, update_with, delete_with]) as wanted
     where wanted not in (select name from private.permissions) having count(*) > 0),
    (select format('%L is not a type such as ''application/pdf'' or ''image/*''', min(wanted))
     from unnest(allowed_mime_types) as wanted where wanted !~ '^[\w.+-]+/([\w.+-]+|\*)$' having count(*) > 0),
    private.obstacle_to_file_table(bucket, file_table)
  );
begin
  if obstacle is not null then
    raise exception 'Cannot protect the bucket %: %.', bucket, obstacle using errcode = 'invalid_parameter_value';
  end if;

  if file_table is not null then
    -- Such a file is written once, and goes with its row.
    update_with := null;
    delete_with := null;
    execute format(
      'create or replace trigger _420_reserve_file after insert on %1$s
         for each row execute function private.reserve_file(%2$L);
       create or replace trigger _600_release_files after delete on %1$s referencing old table as changed
         for each statement execute function private.release_files(%2$L);
       create or replace trigger _600_release_all_files after truncate on %1$s
         for each statement execute function private.release_all_files(%2$L)', file_table, bucket
    );
  end if;

  insert into storage.buckets (id, name, public, file_size_limit, allowed_mime_types)
  values (bucket, bucket, false, file_size_limit, allowed_mime_types)
  on conflict (id) do update
  set public = false, file_size_limit = excluded.file_size_limit, allowed_mime_types = excluded.allowed_mime_types;
  delete from private.tenant_buckets where id = bucket;
  insert into private.tenant_buckets values (bucket, delete_with, file_table);

  perform private.drop_bucket_policies(bucket);
  perform private.create_bucket_policy(bucket, 'select', visible, null);
  perform private.create_bucket_policy(bucket, 'insert', null, private.file_condition(insert_with, file_table, true));
  perform private.create_bucket_policy(bucket, 'update', visible, private.file_condition(update_with, file_table));
  perform private.create_bucket_policy(bucket, 'delete', case when delete_with is null then 'false' else visible end, null);
  execute format(
    'create policy %I on storage.objects as restrictive to anon using (bucket_id <> %L)', bucket || ': no anon', bucket
  );
  execute format(
    'create policy %I on public.stored_files as restrictive for select to authenticated using (bucket_id <> %L or %s)',
    bucket || ': only members select', bucket, private.policy_condition(select_with)
  );

  -- Last, as creating a policy has locked out Storage's writes.
  if file_table is null then
    perform private.record_existing_files(bucket);
  end if;
end $function$;

COMMENT ON FUNCTION "private"."protect_tenant_bucket"(text, text, text, text, text, bigint, text[], regclass) IS 'A private bucket whose paths start with an organization''s id. A null permission closes its command.';

REVOKE ALL ON FUNCTION "private"."protect_tenant_bucket"(text, text, text, text, text, bigint, text[], regclass) FROM PUBLIC;

-- private/functions/protect_tenant_table

CREATE OR REPLACE FUNCTION private.protect_tenant_table (
  target              regclass,
  select_with         text     DEFAULT 'content.read'::text,
  insert_with         text     DEFAULT 'content.write'::text,
  update_with         text     DEFAULT 'content.write'::text,
  delete_with         text     DEFAULT 'content.delete'::text,
  update_own_with     text     DEFAULT NULL::text,
  delete_own_with     text     DEFAULT NULL::text,
  read_only_columns   name[]   DEFAULT '{}'::name[],
  insert_only_columns name[]   DEFAULT '{}'::name[]
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  SET client_min_messages TO 'warning'
  AS $function$
declare
  columns name[] := array(select attname from pg_attribute where attrelid = target and attnum > 0 and not attisdropped);
  has_author boolean := exists (
    select from pg_attribute where attrelid = target and attname = 'created_by' and atttypid = 'uuid'::regtype
  );
  visible text := private.policy_condition(select_with);
  commands text[] := '{select}';
  command text;
  obstacle text := coalesce(
    private.obstacle_to_protection(target),
    case when select_with is null then 'select_with must name a permission' end,
    (select format('there is no permission %L. Add it with private.define_permission', min(wanted))
     from unnest(array[select_with, insert_with, update_with, delete_with, update_own_with, delete_own_with]) as wanted
     where wanted not in (select name from private.permissions) having count(*) > 0),
    (select format('it has no column %I', min(wanted::text))
     from unnest(read_only_columns || insert_only_columns) as wanted where wanted <> all (columns) having count(*) > 0),
    case when not has_author and coalesce(update_own_with, delete_own_with) is not null
      then 'a permission for one''s own rows needs a "created_by uuid" column' end
  );
begin
  if obstacle is not null then
    raise exception 'Cannot protect %: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;

  perform private.anchor_tenant_table(target);
  perform private.maintain_updated_at(target);
  perform private.guard_references();
  perform private.restrict_writes_when_unpaid(target);
  execute format('alter table %s enable row level security, force row level security', target);
  foreach command in array '{select,insert,update,delete}'::text[] loop
    execute format('drop policy if exists %I on %s', 'permitted members ' || command, target);
    execute format('drop trigger if exists %I on %s', '_100_authorize_' || command, target);
  end loop;

  execute format('create policy "permitted members select" on %s for select to authenticated using %s', target, visible);

  if insert_with is not null then
    commands := array_append(commands, 'insert');
    if has_author then
      execute format('alter table %s alter created_by set default auth.uid()', target);
    end if;
    execute format(
      'create policy "permitted members insert" on %s for insert to authenticated with check %s',
      target, private.policy_condition(insert_with, has_author)
    );
    execute format(
      'create trigger _100_authorize_insert before insert on %s for each row
       execute function private.authorize_write(%L)', target, insert_with
    );
  end if;

  if coalesce(update_with, update_own_with) is not null then
    commands := array_append(commands, 'update');
    execute format(
      'create policy "permitted members update" on %s for update to authenticated using %s with check (%s)',
      target, visible,
      concat_ws(' or ', private.policy_condition(update_with), private.policy_condition(update_own_with, true))
    );
  end if;

  if coalesce(delete_with, delete_own_with) is not null then
    commands := array_append(commands, 'delete');
    execute format('create policy "permitted members delete" on %s for delete to authenticated using %s', target, visible);
    execute format(
      'create trigger _100_authorize_delete before delete on %s for each row execute function private.authorize_write(%s)',
      target, concat_ws(', ', quote_literal(coalesce(delete_with, '')), quote_literal(delete_own_with))
    );
  end if;

  perform private.grant_tenant_table(target, commands, read_only_columns, insert_only_columns);
  insert into private.exported_tables (relation) values (target) on conflict do nothing;
  notify pgrst, 'reload schema';
end $function$;

COMMENT ON FUNCTION "private"."protect_tenant_table"(regclass, text, text, text, text, text, text, name[], name[]) IS 'Forced RLS, policies, least grants, index, immutable organization_id and export. A null permission closes its command.';

REVOKE ALL ON FUNCTION "private"."protect_tenant_table"(regclass, text, text, text, text, text, text, name[], name[]) FROM PUBLIC;

-- private/functions/prune

CREATE OR REPLACE FUNCTION private.prune (
  batch_size integer
)
  RETURNS TABLE (
    relation text,
    deleted  integer
  )
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  rule private.retention_rules;
begin
  for rule in select r.* from private.retention_rules r join pg_class c on c.oid = r.relation order by c.relname loop
    execute format(
      'delete from %1$s where ctid = any (array(select ctid from %1$s where %2$s limit $1 for update skip locked))',
      rule.relation, rule.expired_when
    ) using batch_size;
    get diagnostics deleted = row_count;
    relation := rule.relation;
    return next;
  end loop;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."prune"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "private"."prune"(integer) FROM PUBLIC;

-- private/functions/punycode

CREATE OR REPLACE FUNCTION private.punycode (
  label text
)
  RETURNS text
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  STRICT
  SET search_path TO ''
  AS $function$
declare
  digits constant text := 'abcdefghijklmnopqrstuvwxyz0123456789';
  code_points integer[] := array(select ascii(letter) from string_to_table(label, null) as letter);
  encoded text := regexp_replace(label, '[^\u0001-\u007f]', '', 'g');
  basic integer := length(encoded);
  handled integer := basic;
  previous integer := 128;
  bias integer := 72;
  delta bigint := 0;
  wanted integer;
  code_point integer;
  rest bigint;
  step integer;
  threshold integer;
begin
  if basic = length(label) then
    return label;
  end if;
  encoded := encoded || case when basic > 0 then '-' else '' end;
  for wanted in select distinct c from unnest(code_points) as c where c >= 128 order by 1 loop
    delta := delta + (wanted - previous)::bigint * (handled + 1);
    foreach code_point in array code_points loop
      delta := delta + (code_point < wanted)::integer;
      continue when code_point <> wanted;

      rest := delta;
      step := 36;
      loop
        threshold := least(greatest(step - bias, 1), 26);
        exit when rest < threshold;
        encoded := encoded || substr(digits, 1 + (threshold + (rest - threshold) % (36 - threshold))::integer, 1);
        rest := (rest - threshold) / (36 - threshold);
        step := step + 36;
      end loop;
      encoded := encoded || substr(digits, 1 + rest::integer, 1);

      delta := delta / case when handled = basic then 700 else 2 end;
      handled := handled + 1;
      delta := delta + delta / handled;
      bias := 0;
      while delta > 455 loop
        delta := delta / 35;
        bias := bias + 36;
      end loop;
      bias := bias + 36 * delta / (delta + 38);
      delta := 0;
    end loop;
    delta := delta + 1;
    previous := wanted + 1;
  end loop;
  return 'xn--' || encoded;
end $function$;

REVOKE ALL ON FUNCTION "private"."punycode"(text) FROM PUBLIC;

-- private/functions/queue_customers

CREATE OR REPLACE FUNCTION private.queue_customers (
  ids text[]
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  insert into private.stripe_sync_queue (customer_id) select distinct unnest(ids) order by 1
  on conflict (customer_id) do update set version = excluded.version
$function$;

REVOKE ALL ON FUNCTION "private"."queue_customers"(text[]) FROM PUBLIC;

-- private/functions/queue_email

CREATE OR REPLACE FUNCTION private.queue_email (
  org_id       uuid,
  recipient_id uuid,
  template     text,
  data         jsonb DEFAULT '{}'::jsonb
)
  RETURNS boolean
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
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
end $function$;

GRANT EXECUTE ON FUNCTION "private"."queue_email"(uuid, uuid, text, jsonb) TO "service_role";

COMMENT ON FUNCTION "private"."queue_email"(uuid, uuid, text, jsonb) IS 'Queues an email to a member, to be sent after the commit. Does nothing for a non-member, or if the same one is waiting.';

REVOKE ALL ON FUNCTION "private"."queue_email"(uuid, uuid, text, jsonb) FROM PUBLIC;

-- private/functions/queue_file_removals

CREATE OR REPLACE FUNCTION private.queue_file_removals()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  insert into private.file_removals (bucket_id, path)
  select c.bucket_id, c.path from changed c join storage.objects o on (o.bucket_id, o.name) = (c.bucket_id, c.path)
  on conflict do nothing;
  perform private.change_count(organization_id, 'storage_bytes', -bytes)
  from (select organization_id, sum(size)::bigint as bytes from changed group by 1 order by 1) as freed;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."queue_file_removals"() FROM PUBLIC;

-- private/functions/queue_invitation_mail

CREATE OR REPLACE FUNCTION private.queue_invitation_mail (
  invitation public.invitations,
  token      text
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform private.use_mail_allowance(invitation.invited_by);
  insert into private.email_limit_uses (organization_id, sender_id, mailbox_sha256)
  values (invitation.organization_id, invitation.invited_by, private.mailbox_sha256(invitation.email));
  insert into private.mail_outbox (invitation_id, token) values (invitation.id, token);
end $function$;

REVOKE ALL ON FUNCTION "private"."queue_invitation_mail"(public.invitations, text) FROM PUBLIC;

-- private/functions/random_bytes

CREATE OR REPLACE FUNCTION private.random_bytes (
  count integer
)
  RETURNS bytea
  LANGUAGE sql
  SET search_path TO ''
RETURN extensions.gen_random_bytes(count);

REVOKE ALL ON FUNCTION "private"."random_bytes"(integer) FROM PUBLIC;

-- private/functions/rank_of

CREATE OR REPLACE FUNCTION private.rank_of (
  org_id uuid,
  role   text
)
  RETURNS integer
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return (
    select rank from private.roles
    where name = $2 and not exists (select from public.organization_roles r where r.organization_id = org_id and r.name = $2)
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."rank_of"(uuid, text) FROM PUBLIC;

-- private/functions/reach_of

CREATE OR REPLACE FUNCTION private.reach_of (
  org_id uuid,
  role   text
)
  RETURNS text[]
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select own || array(
    select p.permission from private.roles r join private.role_permissions p on p.role = r.name
    where 'members.manage' = any (own) and r.rank <= private.rank_of(org_id, $2)
  ) from private.permissions_of(org_id, $2) as own
$function$;

REVOKE ALL ON FUNCTION "private"."reach_of"(uuid, text) FROM PUBLIC;

-- private/functions/record_existing_files

CREATE OR REPLACE FUNCTION private.record_existing_files (
  bucket text
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  with added as (
    insert into public.stored_files
    select g.id, bucket, o.name, coalesce((o.metadata ->> 'size')::bigint, 0), o.metadata ->> 'mimetype',
      o.metadata ->> 'eTag', coalesce(o.updated_at, now())
    from storage.objects o join public.organizations g on g.id = private.uuid_in_path(o.name, 1)
    where o.bucket_id = bucket
    on conflict do nothing
    returning organization_id, size
  )
  insert into private.row_counts as c select organization_id, 'storage_bytes', sum(size) from added group by 1
  on conflict (organization_id, limit_name) do update set count = c.count + excluded.count;
  perform private.review_all_limits();
end $function$;

REVOKE ALL ON FUNCTION "private"."record_existing_files"(text) FROM PUBLIC;

-- private/functions/record_organization_deletion

CREATE OR REPLACE FUNCTION private.record_organization_deletion()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  insert into private.deleted_organizations (id, name, created_at, deleted_by)
  values (old.id, old.name, old.created_at, auth.uid());
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."record_organization_deletion"() FROM PUBLIC;

-- private/functions/record_removal

CREATE OR REPLACE FUNCTION private.record_removal()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if not private.is_being_deleted(old.organization_id) then
    perform private.write_audit_entry(old.organization_id, 'member.removed', old.user_id, jsonb_build_object(
      'before', to_jsonb(old) - '{organization_id,user_id,created_at}'::text[], 'after', null
    ));
    insert into private.seat_changes (organization_id, change) values (old.organization_id, -1);
    perform private.review_limits(old.organization_id);
    perform private.remember_member(old.organization_id, old.user_id);
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."record_removal"() FROM PUBLIC;

-- private/functions/record_seat_changes

CREATE OR REPLACE FUNCTION private.record_seat_changes()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  -- Members who go with their organization have no ledger left to enter.
  insert into private.seat_changes (organization_id, change)
  select c.organization_id, case tg_op when 'INSERT' then count(*) else -count(*) end
  from changed c
  where c.role <> '' and exists (select from public.organizations o where o.id = c.organization_id)
  group by c.organization_id;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."record_seat_changes"() FROM PUBLIC;

-- private/functions/record_stored_file

CREATE OR REPLACE FUNCTION private.record_stored_file()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  bucket private.tenant_buckets := (select b from private.tenant_buckets b where b.id = new.bucket_id);
  org_id uuid := private.uuid_in_path(new.name, 1);
  new_size bigint;
  old_size bigint;
begin
  if old.bucket_id <> new.bucket_id and exists (select from private.tenant_buckets where id in (old.bucket_id, new.bucket_id)) then
    perform private.fail(403, 'forbidden', 'A file cannot move to another bucket. Copy it instead.');
  elsif bucket.id is null then
    return null;
  elsif bucket.is_removed then
    perform private.fail(403, 'forbidden', 'This bucket takes no more files.');
  elsif not exists (select from public.organizations where id = org_id) then
    perform private.fail(403, 'forbidden', 'The path must be an organization''s id, a slash and a name.');
  elsif private.uuid_in_path(old.name, 1) <> org_id then
    perform private.fail(403, 'forbidden', 'A file cannot move to another organization.');
  end if;

  if current_setting('role') = 'authenticated' then
    perform private.check_user_upload(org_id, new);
  end if;
  if bucket.file_table is not null then
    perform private.complete_reserved_upload(bucket.file_table, new);
  end if;

  new_size := coalesce((new.metadata ->> 'size')::bigint, 0);
  select size into old_size from public.stored_files
  where (organization_id, bucket_id, path) = (org_id, bucket.id, coalesce(old.name, new.name)) for update;
  if found then
    update public.stored_files
    set path = new.name, size = new_size, content_type = new.metadata ->> 'mimetype', etag = new.metadata ->> 'eTag',
      uploaded_at = now()
    where (organization_id, bucket_id, path) = (org_id, bucket.id, coalesce(old.name, new.name));
  else
    insert into public.stored_files
    values (org_id, bucket.id, new.name, new_size, new.metadata ->> 'mimetype', new.metadata ->> 'eTag', now());
  end if;
  perform private.change_count(org_id, 'storage_bytes', new_size - coalesce(old_size, 0));
  return null;
exception when sqlstate 'PT402' then
  -- Storage passes on the message of this error alone, and would report any other as a fault of the database.
  raise insufficient_privilege using message = sqlerrm;
end $function$;

REVOKE ALL ON FUNCTION "private"."record_stored_file"() FROM PUBLIC;

-- private/functions/record_stripe_account

CREATE OR REPLACE FUNCTION private.record_stripe_account (
  account_id text,
  is_live    boolean
)
  RETURNS void
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  insert into private.stripe_account as a (id, livemode) values (account_id, is_live)
  on conflict (only_row) do update set id = excluded.id, livemode = excluded.livemode
  where (a.id, a.livemode) is distinct from (excluded.id, excluded.livemode)
$function$;

GRANT EXECUTE ON FUNCTION "private"."record_stripe_account"(text, boolean) TO "service_role";

REVOKE ALL ON FUNCTION "private"."record_stripe_account"(text, boolean) FROM PUBLIC;

-- private/functions/recorded_stripe_account

CREATE OR REPLACE FUNCTION private.recorded_stripe_account()
  RETURNS jsonb
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select jsonb_build_object('id', id, 'livemode', livemode) from private.stripe_account
  where exists (select from private.stripe_customers)
$function$;

REVOKE ALL ON FUNCTION "private"."recorded_stripe_account"() FROM PUBLIC;

-- private/functions/references_from

CREATE OR REPLACE FUNCTION private.references_from (
  child regclass
)
  RETURNS SETOF private.reference
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return query
  select r.* from (select distinct confrelid from pg_constraint where conrelid = $1 and contype = 'f' order by 1) as k,
    private.references_to(k.confrelid, false, $1) as r;
end $function$;

REVOKE ALL ON FUNCTION "private"."references_from"(regclass) FROM PUBLIC;

-- private/functions/references_to

CREATE OR REPLACE FUNCTION private.references_to (
  parent       regclass,
  whole_tenant boolean,
  only_child   regclass DEFAULT NULL::regclass
)
  RETURNS SETOF private.reference
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  SET plan_cache_mode TO 'force_generic_plan'
  AS $function$
begin
  return query
  select parent, k.conrelid::regclass, pairs.columns, pairs.condition, pairs.has_key,
    case
      when k.confdeltype = 'c' or (tenant.goes and k.conrelid <> parent) then 'delete'
      when k.confdeltype = 'd' or (k.confdeltype = 'n' and pairs.is_nullable) or tenant.goes then 'update'
      else 'refuse'
    end,
    pairs.assignments, k.condeferred and k.confdeltype = 'a', k.confdeltype = 'c', tenant.goes
  from pg_constraint k,
    lateral (
      select string_agg(format('c.%I operator(%s.%s) p.%I', c.attname, e.oprnamespace::regnamespace, e.oprname, p.attname), ' and ') as condition,
        array_agg(c.attname) as columns,
        string_agg(format('c.%I is not null', c.attname), ' and ') as has_key,
        not bool_or(c.attnotnull and c.attnum = any (coalesce(k.confdelsetcols, k.conkey))) as is_nullable,
        string_agg(format('%I = %s', c.attname, case k.confdeltype when 'd' then 'default' else 'null' end), ', ')
          filter (where c.attnum = any (coalesce(k.confdelsetcols, k.conkey)) and (k.confdeltype = 'd' or not c.attnotnull)) as assignments,
        min(c.attnum) filter (
          where c.attname = 'organization_id'
            and p.attname = case parent when 'public.organizations'::regclass then 'id' else 'organization_id' end
        ) as tenant_column
      from unnest(k.conkey, k.confkey, k.conpfeqop) as pair (child_column, parent_column, equality)
      join pg_operator e on e.oid = pair.equality
      join pg_attribute c on c.attrelid = k.conrelid and c.attnum = pair.child_column
      join pg_attribute p on p.attrelid = k.confrelid and p.attnum = pair.parent_column
    ) as pairs,
    lateral (
      select whole_tenant and exists (
        select from pg_constraint o
        where o.conrelid = k.conrelid and o.confrelid = 'public.organizations'::regclass and o.confdeltype = 'c'
          and o.conkey = array[pairs.tenant_column]
      )
    ) as tenant (goes)
  where k.confrelid = parent and k.contype = 'f' and k.conrelid = coalesce(only_child, k.conrelid)
    and has_table_privilege(k.conrelid, 'select') and has_table_privilege(k.conrelid, 'update')
  order by k.oid;
end $function$;

REVOKE ALL ON FUNCTION "private"."references_to"(regclass, boolean, regclass) FROM PUBLIC;

-- private/functions/referring_rows

CREATE OR REPLACE FUNCTION private.referring_rows (
  link      private.reference,
  parents   tid[],
  max_rows  integer,
  condition text              DEFAULT 'true'::text
)
  RETURNS tid[]
  LANGUAGE plpgsql
  SET search_path TO ''
  SET jit TO 'off'
  SET enable_seqscan TO 'off'
  SET enable_bitmapscan TO 'off'
  AS $function$
declare
  children tid[];
begin
  execute format(
    'select array(
       select found.ctid from only %s p, lateral (
         select p.ctid from (select c.ctid, c.* from only %s c where %s) as p where %s offset 0
       ) as found
       where p.ctid = any ($1) limit $2
     )',
    link.parent, link.child, link.join_condition, condition
  ) into children using parents, max_rows;
  return children;
end $function$;

REVOKE ALL ON FUNCTION "private"."referring_rows"(private.reference, tid[], integer, text) FROM PUBLIC;

-- private/functions/refresh_tenant_table

CREATE OR REPLACE FUNCTION private.refresh_tenant_table (
  target              regclass,
  writable_columns    name[]   DEFAULT '{}'::name[],
  insert_only_columns name[]   DEFAULT '{}'::name[]
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  named name[] := writable_columns || insert_only_columns;
  updatable name[] := array(select unnest(writable_columns) except select unnest(insert_only_columns));
  may_insert boolean := has_any_column_privilege('authenticated', target, 'insert');
  may_update boolean := has_any_column_privilege('authenticated', target, 'update');
  serial_sequence regclass;
  obstacle text := coalesce(
    case when not exists (select from pg_policy where polrelid = target and polname = 'permitted members select')
      then 'it is not protected yet. Call private.protect_tenant_table' end,
    private.obstacle_to_protection(target),
    (
      select min(case
        when a.attname is null then format('it has no column %I', wanted)
        when a.attgenerated <> '' or a.attidentity <> ''
          or wanted = any (private.primary_key_of(target) || '{organization_id,created_by,created_at,updated_at}')
          then format('%I is not for users to write', wanted)
        when may_update and wanted = any (updatable)
          and has_column_privilege('authenticated', target, a.attnum, 'insert')
          and not has_column_privilege('authenticated', target, a.attnum, 'update')
          then format('%I is insert-only. To change that, call private.protect_tenant_table', wanted)
      end)
      from unnest(named) as wanted
      left join pg_attribute a on a.attrelid = target and a.attname = wanted and a.attnum > 0
    ),
    case when named <> '{}' and not may_insert and not (may_update and updatable <> '{}')
      then 'it is closed to such writes. To change that, call private.protect_tenant_table' end
  );
begin
  if obstacle is not null then
    raise exception 'Cannot refresh %: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;

  if may_insert and named <> '{}' then
    execute format('grant insert (%s) on %s to authenticated', private.column_list(named), target);
  end if;
  if may_update and updatable <> '{}' then
    execute format('grant update (%s) on %s to authenticated', private.column_list(updatable), target);
  end if;
  -- Without this, a new serial column would fail every insert.
  for serial_sequence in
    select d.objid from pg_depend d join pg_class s on s.oid = d.objid and s.relkind = 'S'
    where may_insert and d.classid = 'pg_class'::regclass and d.refobjid = target and d.deptype = 'a'
  loop
    execute format('grant usage on sequence %s to authenticated, service_role', serial_sequence);
  end loop;

  perform private.maintain_updated_at(target);
  perform private.guard_references();
  notify pgrst, 'reload schema';
end $function$;

COMMENT ON FUNCTION "private"."refresh_tenant_table"(regclass, name[], name[]) IS 'After adding columns: lets users write the named ones, in the commands that are open already. Changes no policy.';

REVOKE ALL ON FUNCTION "private"."refresh_tenant_table"(regclass, name[], name[]) FROM PUBLIC;

-- private/functions/refuse_anonymous_user

CREATE OR REPLACE FUNCTION private.refuse_anonymous_user()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if exists (select from auth.users where id = auth.uid() and is_anonymous) then
    perform private.fail(403, 'forbidden', format('An anonymous user cannot %s. Sign up first.', tg_argv[0]));
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."refuse_anonymous_user"() FROM PUBLIC;

-- private/functions/refuse_api_key

CREATE OR REPLACE FUNCTION private.refuse_api_key()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.refuse_api_key_caller(tg_argv[0]);
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."refuse_api_key"() FROM PUBLIC;

-- private/functions/refuse_api_key_caller

CREATE OR REPLACE FUNCTION private.refuse_api_key_caller (
  action text
)
  RETURNS void
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  if exists (select from private.api_key_actors where id = auth.uid()) then
    perform private.fail(403, 'forbidden', format('An API key cannot %s.', action));
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."refuse_api_key_caller"(text) FROM PUBLIC;

-- private/functions/refuse_api_key_member

CREATE OR REPLACE FUNCTION private.refuse_api_key_member()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if exists (select from public.profiles where id = new.user_id and auth_user_id is null) then
    raise foreign_key_violation using message = 'No such user.';
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."refuse_api_key_member"() FROM PUBLIC;

-- private/functions/refuse_deleted_parent

CREATE OR REPLACE FUNCTION private.refuse_deleted_parent()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  link private.reference;
  parents tid[];
begin
  -- What another trigger writes, such as history, goes with the rest. Refusing it could stop the job or a member's removal.
  if pg_trigger_depth() > 1 or not exists (
    select from private.pending_deletions
    where organization_id in (select organization_id from new_rows) or (organization_id is null and tg_nargs > 0)
  ) then
    return null;
  end if;

  for link in
    select * from private.references_from(tg_relid) as r where not (r.parent = 'public.profiles'::regclass and r.effect = 'update')
  loop
    execute format(
      'select array(
         select distinct p.ctid from (select %1$s from new_rows except select %1$s from %2$s) as c,
           lateral (select p.ctid from only %3$s p where %4$s offset 0) as p
       )',
      private.column_list(array(select distinct unnest(link.columns || private.primary_key_of(tg_relid)))),
      case tg_op when 'UPDATE' then 'old_rows' else 'new_rows where false' end, link.parent, link.join_condition
    ) into parents;
    if private.leads_to_deletion(link.parent, parents) then
      perform private.fail(422, 'invalid_reference', 'This refers to something that has been deleted.',
        coalesce((array_remove(link.columns, 'organization_id'))[1], 'organization_id'));
    end if;
  end loop;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."refuse_deleted_parent"() FROM PUBLIC;

-- private/functions/refuse_if_restricted

CREATE OR REPLACE FUNCTION private.refuse_if_restricted (
  org_id uuid
)
  RETURNS void
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  if private.restricted_at(org_id) <= now() then
    perform private.fail(402, 'billing_restricted', concat_ws(' ',
      'The organization is read-only.',
      (select 'A payment is overdue: an owner must pay it.' from private.overdue_payments(org_id) limit 1),
      'It has more ' || nullif(array_to_string(private.exceeded_limits(org_id), ' and '), '')
        || ' than its plan allows: upgrade, or remove some.'
    ));
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."refuse_if_restricted"(uuid) FROM PUBLIC;

-- private/functions/refuse_key_change

CREATE OR REPLACE FUNCTION private.refuse_key_change()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform private.fail(422, 'validation_failed', format('%s cannot change.', tg_argv[0]), tg_argv[0]);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."refuse_key_change"() FROM PUBLIC;

-- private/functions/refuse_restricted_growth

CREATE OR REPLACE FUNCTION private.refuse_restricted_growth()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.refuse_if_restricted(new.organization_id);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."refuse_restricted_growth"() FROM PUBLIC;

-- private/functions/refuse_restricted_member

CREATE OR REPLACE FUNCTION private.refuse_restricted_member (
  org_id uuid
)
  RETURNS void
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if (private.restricted_at(org_id) <= now()) is true and private.role_in(org_id) is not null then
    perform private.refuse_if_restricted(org_id);
  end if;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."refuse_restricted_member"(uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."refuse_restricted_member"(uuid) FROM PUBLIC;

-- private/functions/refuse_restricted_write

CREATE OR REPLACE FUNCTION private.refuse_restricted_write()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  -- Definer functions and the service role are not bound by RLS, nor by this.
  if not row_security_active(tg_relid) then
    return new;
  elsif private.is_first_check('restriction', new.organization_id) then
    perform private.refuse_restricted_member(new.organization_id);
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."refuse_restricted_write"() FROM PUBLIC;

-- private/functions/refuse_role

CREATE OR REPLACE FUNCTION private.refuse_role (
  org_id uuid,
  role   text
)
  RETURNS void
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  if private.role_exists(org_id, role) then
    perform private.fail(403, 'forbidden', format('The role %s is above your own.', role));
  end if;
  perform private.fail(422, 'validation_failed', format(
    'The role must be one of: %s.', (select string_agg(name, ', ') from private.list_roles(org_id))
  ), 'role');
end $function$;

REVOKE ALL ON FUNCTION "private"."refuse_role"(uuid, text) FROM PUBLIC;

-- private/functions/reindex_tickets

CREATE OR REPLACE FUNCTION private.reindex_tickets (
  last_id jsonb
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  ids uuid[] := array(
    select id from public.tickets where id > coalesce(last_id #>> '{}', '00000000-0000-0000-0000-000000000000')::uuid
    order by id limit 500
  );
  deadline timestamptz := clock_timestamp() + interval '2 seconds';
  ticket public.tickets;
begin
  for ticket in
    select * from public.tickets
    where id = any (ids) and (labels <> '{}' or octet_length(title || body) <> length(title || body)) order by id for share
  loop
    perform private.store_search_entries(array[ticket]);
    if clock_timestamp() > deadline then
      return to_jsonb(ticket.id);
    end if;
  end loop;
  return to_jsonb(ids[500]);
end $function$;

REVOKE ALL ON FUNCTION "private"."reindex_tickets"(jsonb) FROM PUBLIC;

-- private/functions/release_all_files

CREATE OR REPLACE FUNCTION private.release_all_files()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  delete from public.stored_files where bucket_id = tg_argv[0];
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."release_all_files"() FROM PUBLIC;

-- private/functions/release_built_in_role

CREATE OR REPLACE FUNCTION private.release_built_in_role()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if tg_op = 'UPDATE' and new.name = old.name then
    return new;
  elsif exists (
    select from public.organization_members where role = old.name and private.rank_of(organization_id, role) is not null
    union all
    select from public.api_keys where role = old.name and private.rank_of(organization_id, role) is not null
  ) then
    raise foreign_key_violation using message = format('A member or an API key has the role %L.', old.name);
  end if;
  delete from public.invitations where role = old.name and private.rank_of(organization_id, role) is not null;
  return coalesce(new, old);
end $function$;

REVOKE ALL ON FUNCTION "private"."release_built_in_role"() FROM PUBLIC;

-- private/functions/release_custom_role

CREATE OR REPLACE FUNCTION private.release_custom_role()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  -- A write and not just the lock, as in require_existing_role. No row means that the organization itself is going.
  update public.organizations set name = name where id = old.organization_id;
  if found and exists (
    select from public.organization_members where organization_id = old.organization_id and role = old.name
    union all
    select from public.api_keys where organization_id = old.organization_id and role = old.name
    union all
    select from public.invitations i
    where organization_id = old.organization_id and role = old.name and public.current_status(i) = 'pending'
  ) then
    perform private.fail(409, 'role_in_use', 'A member, an API key or a pending invitation has this role.');
  end if;
  delete from public.invitations where organization_id = old.organization_id and role = old.name;
  return old;
end $function$;

REVOKE ALL ON FUNCTION "private"."release_custom_role"() FROM PUBLIC;

-- private/functions/release_files

CREATE OR REPLACE FUNCTION private.release_files()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  delete from public.stored_files f using changed c
  where (f.organization_id, f.bucket_id, f.path) = (c.organization_id, tg_argv[0], c.organization_id || '/' || c.id);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."release_files"() FROM PUBLIC;

-- private/functions/remember_member

CREATE OR REPLACE FUNCTION private.remember_member (
  org_id    uuid,
  member_id uuid
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  delete from private.former_members where organization_id = org_id and user_id = member_id;
  insert into private.former_members
  select o.id, p.id, p.display_name from public.organizations o, public.profiles p
  where o.id = org_id and p.id = member_id and strpos(lower(p.display_name), coalesce(p.email, '@')) = 0;
$function$;

REVOKE ALL ON FUNCTION "private"."remember_member"(uuid, uuid) FROM PUBLIC;

-- private/functions/remember_removed_member

CREATE OR REPLACE FUNCTION private.remember_removed_member()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.remember_member(old.organization_id, old.user_id);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."remember_removed_member"() FROM PUBLIC;

-- private/functions/remove_tenant_bucket

CREATE OR REPLACE FUNCTION private.remove_tenant_bucket (
  bucket text
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  file_table regclass := (select c.oid from private.tenant_buckets b join pg_class c on c.oid = b.file_table where b.id = bucket);
begin
  update private.tenant_buckets b set is_removed = true, file_table = null where b.id = bucket;
  if not found then
    raise exception 'Cannot remove the bucket %: it is no tenant bucket.', bucket using errcode = 'invalid_parameter_value';
  end if;
  if file_table is not null then
    execute format(
      'drop trigger _420_reserve_file on %1$s; drop trigger _600_release_files on %1$s;
       drop trigger _600_release_all_files on %1$s', file_table
    );
  end if;
  perform private.drop_bucket_policies(bucket);
  delete from public.stored_files where bucket_id = bucket;
end $function$;

COMMENT ON FUNCTION "private"."remove_tenant_bucket"(text) IS 'Closes the bucket, and has the remove-files job delete its tenants'' files.';

REVOKE ALL ON FUNCTION "private"."remove_tenant_bucket"(text) FROM PUBLIC;

-- private/functions/require_existing_role

CREATE OR REPLACE FUNCTION private.require_existing_role()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform from private.roles where name = new.role for key share;
  if not found or private.rank_of(new.organization_id, new.role) is null then
    -- A write, for the same reason as in limit_custom_roles: the role may be on its way out.
    update public.organizations set name = name where id = new.organization_id;
    if not private.role_exists(new.organization_id, new.role) then
      raise foreign_key_violation using message = format('The organization has no role %L.', new.role);
    end if;
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."require_existing_role"() FROM PUBLIC;

-- private/functions/require_may_grant

CREATE OR REPLACE FUNCTION private.require_may_grant (
  org_id       uuid,
  granted_role text
)
  RETURNS void
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.require_permission(org_id, 'members.manage');
  if not private.may_grant(org_id, auth.uid(), granted_role) then
    perform private.refuse_role(org_id, granted_role);
  end if;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."require_may_grant"(uuid, text) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."require_may_grant"(uuid, text) FROM PUBLIC;

-- private/functions/require_open

CREATE OR REPLACE FUNCTION private.require_open (
  invitation public.invitations
)
  RETURNS void
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  if public.current_status(invitation) <> 'pending' then
    perform private.fail_as_gone(public.current_status(invitation));
  -- A change of role revokes at once; this catches a change to the permission matrix.
  elsif not private.may_grant(invitation.organization_id, invitation.invited_by, invitation.role) then
    perform private.fail_as_gone('revoked');
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."require_open"(public.invitations) FROM PUBLIC;

-- private/functions/require_permission

CREATE OR REPLACE FUNCTION private.require_permission (
  org_id     uuid,
  permission text
)
  RETURNS void
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  permissions text[];
begin
  -- The usual case in one query, as this runs for each row that is written.
  if exists (
    select from public.organization_members m
    join public.organizations o on o.id = m.organization_id and not o.require_mfa
    join private.role_permissions p on p.role = m.role and p.permission = $2
    where m.organization_id = org_id and m.user_id = auth.uid() and m.role in ('member', 'admin', 'owner')
  ) then
    return;
  end if;

  permissions := private.permissions_in(org_id);
  if permission = any (permissions) then
    return;
  elsif permissions is null then
    perform private.require_user();
    -- The Data API responds as for any row that RLS refuses; the functions go by the code, and return 404.
    perform private.fail(403, 'not_found', 'No such organization.');
  elsif private.lacks_mfa(org_id) then
    perform private.fail(403, 'mfa_required', 'This organization requires multi-factor authentication.');
  end if;
  perform private.fail(403, 'forbidden', format('Your role lacks the permission %s.', permission));
end $function$;

GRANT EXECUTE ON FUNCTION "private"."require_permission"(uuid, text) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."require_permission"(uuid, text) FROM PUBLIC;

-- private/functions/require_seats_within_limit

CREATE OR REPLACE FUNCTION private.require_seats_within_limit (
  org_id uuid
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  plan public.plans;
begin
  -- Those who race for the last seat queue here. A write and not just a lock, so that under REPEATABLE READ the
  -- second fails instead of counting from its old snapshot.
  update public.organizations set name = name where id = org_id;
  plan := private.current_plan(org_id);
  if plan.seat_limit is null then
    return;
  elsif private.member_count(org_id) + private.pending_invitation_count(org_id) > plan.seat_limit then
    perform private.fail(402, 'seat_limit', format(
      'The %s plan has %s seats for members and pending invitations, and none is left. Upgrade, or free a seat.',
      plan.name, plan.seat_limit
    ));
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."require_seats_within_limit"(uuid) FROM PUBLIC;

-- private/functions/require_settled_billing

CREATE OR REPLACE FUNCTION private.require_settled_billing()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  obstacle text := private.unsettled_billing(old.id);
begin
  if obstacle is not null then
    perform private.fail(409, 'unsettled_billing', format(
      'The organization %s (%s) has %s.', to_json(old.name), old.id, obstacle
    ));
  end if;
  return old;
end $function$;

REVOKE ALL ON FUNCTION "private"."require_settled_billing"() FROM PUBLIC;

-- private/functions/require_to_cover

CREATE OR REPLACE FUNCTION private.require_to_cover (
  org_id     uuid,
  permission text,
  role       text
)
  RETURNS void
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.require_permission(org_id, permission);
  if not private.covers_role(org_id, auth.uid(), role) then
    perform private.refuse_role(org_id, role);
  end if;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."require_to_cover"(uuid, text, text) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."require_to_cover"(uuid, text, text) FROM PUBLIC;

-- private/functions/require_user

CREATE OR REPLACE FUNCTION private.require_user()
  RETURNS uuid
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  if not exists (select from public.profiles where id = auth.uid() and not is_deleted) then
    perform private.fail(401, 'unknown_user', 'The token''s subject has no row in auth.users.');
  end if;
  return auth.uid();
end $function$;

GRANT EXECUTE ON FUNCTION "private"."require_user"() TO "authenticated";

REVOKE ALL ON FUNCTION "private"."require_user"() FROM PUBLIC;

-- private/functions/resend_invitation

CREATE OR REPLACE FUNCTION private.resend_invitation (
  invitation_id uuid,
  send_email    boolean
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  invitation public.invitations := private.lock_managed_invitation(invitation_id);
begin
  if invitation.status not in ('pending', 'expired') then
    perform private.fail_as_gone(invitation.status);
  end if;
  perform private.make_room_for_invitation(invitation.organization_id, invitation.email, invitation.id);
  perform private.cancel_invitation_mail(invitation.id);

  update public.invitations
  set status = 'pending', expires_at = default, invited_by = auth.uid(), delivery_error = null,
    delivery_status = case when send_email then 'queued' else 'not_requested' end
  where id = invitation.id
  returning * into invitation;
  return private.issue_token(invitation);
end $function$;

GRANT EXECUTE ON FUNCTION "private"."resend_invitation"(uuid, boolean) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."resend_invitation"(uuid, boolean) FROM PUBLIC;

-- private/functions/reserve_file

CREATE OR REPLACE FUNCTION private.reserve_file()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  bucket storage.buckets := (select b from storage.buckets b where b.id = tg_argv[0]);
begin
  if new.size < 0 then
    perform private.fail(422, 'validation_failed', 'The size cannot be negative.', 'size');
  elsif new.size > bucket.file_size_limit then
    perform private.fail(422, 'validation_failed', format('A file may have at most %s bytes.', bucket.file_size_limit), 'size');
  elsif bucket.allowed_mime_types <> '{}'
    and not bucket.allowed_mime_types && array[new.content_type, split_part(new.content_type, '/', 1) || '/*'] then
    perform private.fail(
      422, 'validation_failed', format('The type must be one of: %s.', array_to_string(bucket.allowed_mime_types, ', ')),
      'content_type'
    );
  end if;
  insert into public.stored_files (organization_id, bucket_id, path, size, content_type)
  values (new.organization_id, bucket.id, new.organization_id || '/' || new.id, new.size, new.content_type);
  perform private.change_count(new.organization_id, 'storage_bytes', new.size);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."reserve_file"() FROM PUBLIC;

-- private/functions/restart_stripe_scan

CREATE OR REPLACE FUNCTION private.restart_stripe_scan()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  update private.stripe_scan set started_at = null, after_id = null,
    complete_until = case when not exists (select from private.stripe_customers) then now() - interval '7 days' end
  where only_row;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."restart_stripe_scan"() FROM PUBLIC;

-- private/functions/restrict_writes_when_unpaid

CREATE OR REPLACE FUNCTION private.restrict_writes_when_unpaid (
  target regclass
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  execute format(
    'create or replace trigger _130_refuse_restricted before insert or update on %s for each row
     when (pg_trigger_depth() = 0) execute function private.refuse_restricted_write()', target
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."restrict_writes_when_unpaid"(regclass) FROM PUBLIC;

-- private/functions/restricted_at

CREATE OR REPLACE FUNCTION private.restricted_at (
  org_id uuid
)
  RETURNS timestamp WITH time zone
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  if not exists (select from public.plans where grace_period_days is not null) then
    return null;
  end if;
  return (
    select min(since + make_interval(days => coalesce(days, (private.current_plan(org_id)).grace_period_days)))
    from (
      select o.since, p.grace_period_days from private.overdue_payments(org_id) o left join public.plans p on p.id = o.plan_id
      union all
      select l.since, null from private.organizations_over_limit l
      where l.organization_id = org_id and private.exceeded_limits(l.organization_id) <> '{}'
    ) as causes (since, days)
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."restricted_at"(uuid) FROM PUBLIC;

-- private/functions/review_all_limits

CREATE OR REPLACE FUNCTION private.review_all_limits()
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform private.review_limits(organization_id) from (
    select organization_id from private.organizations_over_limit
    union
    select organization_id from public.organization_members
    group by organization_id having count(*) > (select min(seat_limit) from public.plans)
    union
    select c.organization_id from private.row_counts c join public.plans p on c.count > (p.limits ->> c.limit_name)::numeric
    order by 1
  ) as candidates;
end $function$;

REVOKE ALL ON FUNCTION "private"."review_all_limits"() FROM PUBLIC;

-- private/functions/review_changed_limits

CREATE OR REPLACE FUNCTION private.review_changed_limits()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.review_limits(organization_id) from (select distinct organization_id from changed order by 1) as affected;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."review_changed_limits"() FROM PUBLIC;

-- private/functions/review_changed_plans

CREATE OR REPLACE FUNCTION private.review_changed_plans()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  perform private.review_all_limits();
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."review_changed_plans"() FROM PUBLIC;

-- private/functions/review_limits

CREATE OR REPLACE FUNCTION private.review_limits (
  org_id uuid
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  if private.exceeded_limits(org_id) = '{}' then
    -- Never waits, as the caller holds counters that the other writer may need.
    delete from private.organizations_over_limit where organization_id = (
      select organization_id from private.organizations_over_limit where organization_id = org_id for update skip locked
    );
  else
    insert into private.organizations_over_limit (organization_id) select id from public.organizations
    where id = org_id and not exists (select from private.organizations_over_limit where organization_id = org_id)
    on conflict do nothing;
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."review_limits"(uuid) FROM PUBLIC;

-- private/functions/revoke_abandoned_api_keys

CREATE OR REPLACE FUNCTION private.revoke_abandoned_api_keys()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  delete from public.api_keys
  where organization_id = (select id from public.organizations where id = old.organization_id)
    and not exists (select from public.organization_members where organization_id = old.organization_id and role <> '');
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."revoke_abandoned_api_keys"() FROM PUBLIC;

-- private/functions/revoke_invitation

CREATE OR REPLACE FUNCTION private.revoke_invitation (
  invitation_id uuid
)
  RETURNS void
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  invitation public.invitations := private.lock_managed_invitation(invitation_id);
begin
  if invitation.status in ('accepted', 'declined') then
    perform private.fail_as_gone(invitation.status);
  end if;
  update public.invitations set status = 'revoked' where id = invitation.id and status <> 'revoked';
end $function$;

GRANT EXECUTE ON FUNCTION "private"."revoke_invitation"(uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."revoke_invitation"(uuid) FROM PUBLIC;

-- private/functions/revoke_invitations_without_backing

CREATE OR REPLACE FUNCTION private.revoke_invitations_without_backing()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  -- None if the organization itself is going.
  update public.invitations set status = 'revoked'
  where organization_id = (select id from public.organizations where id = old.organization_id) and status = 'pending'
    and not private.may_grant(organization_id, invited_by, role);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."revoke_invitations_without_backing"() FROM PUBLIC;

-- private/functions/revoke_unbacked_invitations

CREATE OR REPLACE FUNCTION private.revoke_unbacked_invitations()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  update public.invitations set status = 'revoked'
  where organization_id = old.organization_id and invited_by = old.user_id and status = 'pending'
    and not private.may_grant(organization_id, invited_by, role);
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."revoke_unbacked_invitations"() FROM PUBLIC;

-- private/functions/role_exists

CREATE OR REPLACE FUNCTION private.role_exists (
  org_id uuid,
  role   text
)
  RETURNS boolean
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select exists (select from private.roles where name = $2)
    or exists (select from public.organization_roles r where r.organization_id = org_id and r.name = $2)
$function$;

REVOKE ALL ON FUNCTION "private"."role_exists"(uuid, text) FROM PUBLIC;

-- private/functions/role_has

CREATE OR REPLACE FUNCTION private.role_has (
  org_id     uuid,
  role       text,
  permission text
)
  RETURNS boolean
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  if exists (select from private.custom_role_permissions c where (c.organization_id, c.role, c.permission) = ($1, $2, $3)) then
    return true;
  end if;
  return permission = any (private.permissions_of(org_id, role));
end $function$;

REVOKE ALL ON FUNCTION "private"."role_has"(uuid, text, text) FROM PUBLIC;

-- private/functions/role_in

CREATE OR REPLACE FUNCTION private.role_in (
  org_id uuid
)
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  return private.role_of(org_id, auth.uid());
end $function$;

GRANT EXECUTE ON FUNCTION "private"."role_in"(uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."role_in"(uuid) FROM PUBLIC;

-- private/functions/role_of

CREATE OR REPLACE FUNCTION private.role_of (
  org_id   uuid,
  actor_id uuid
)
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return coalesce(
    (select role from public.organization_members where organization_id = org_id and user_id = actor_id and role <> ''),
    (select role from public.api_keys where organization_id = org_id and id = actor_id and (expires_at <= now()) is not true)
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."role_of"(uuid, uuid) FROM PUBLIC;

-- private/functions/run_backfill

CREATE OR REPLACE FUNCTION private.run_backfill()
  RETURNS boolean
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  backfill private.backfills;
  next_position jsonb;
begin
  select * into backfill from private.backfills order by step limit 1 for update skip locked;
  if not found then
    return false;
  end if;
  execute format('select %s($1)', backfill.step::regproc) into next_position using backfill.position;
  if next_position is null then
    delete from private.backfills where step = backfill.step;
  else
    update private.backfills set position = next_position where step = backfill.step;
  end if;
  return true;
end $function$;

GRANT EXECUTE ON FUNCTION "private"."run_backfill"() TO "service_role";

REVOKE ALL ON FUNCTION "private"."run_backfill"() FROM PUBLIC;

-- private/functions/run_cascade_write

CREATE OR REPLACE FUNCTION private.run_cascade_write (
  statement text,
  row_ids   tid[],
  parents   tid[] DEFAULT NULL::tid[]
)
  RETURNS integer
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  changed integer;
begin
  set local search_path = public, extensions, pg_temp;
  execute statement into changed using row_ids, parents;
  -- In the job, a deferred key must fail here, and not at the commit. The next write may need it deferred again.
  if current_setting('bulkhead.delete_at_once', true) = 'on' then
    set constraints all immediate;
    set constraints all deferred;
  end if;
  return changed;
end $function$;

REVOKE ALL ON FUNCTION "private"."run_cascade_write"(text, tid[], tid[]) FROM PUBLIC;

-- private/functions/schedule_job

CREATE OR REPLACE FUNCTION private.schedule_job (
  job      text,
  schedule text
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  insert into private.job_schedule values (job, schedule)
  on conflict on constraint job_schedule_pkey do update set schedule = excluded.schedule;
  if to_regnamespace('cron') is not null then
    perform cron.schedule('bulkhead-' || job, schedule, format('select private.dispatch_job(%L)', job));
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."schedule_job"(text, text) FROM PUBLIC;

-- private/functions/seal

CREATE OR REPLACE FUNCTION private.seal (
  value  text,
  secret text
)
  RETURNS text
  LANGUAGE sql
  SET search_path TO ''
RETURN encode(extensions.pgp_sym_encrypt(VALUE, secret), 'base64'::text);

GRANT EXECUTE ON FUNCTION "private"."seal"(text, text) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."seal"(text, text) FROM PUBLIC;

-- private/functions/seat_invitation

CREATE OR REPLACE FUNCTION private.seat_invitation()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  held_seat boolean := tg_op = 'UPDATE' and old.status = 'pending' and old.expires_at > clock_timestamp();
begin
  if held_seat and new.status = 'accepted' then
    perform set_config('bulkhead.handed_seats', concat(
      current_setting('bulkhead.handed_seats', true), new.organization_id, '/', new.answered_by, ' '
    ), true);
  elsif not held_seat and new.status = 'pending' and new.expires_at > clock_timestamp() then
    perform private.require_seats_within_limit(new.organization_id);
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."seat_invitation"() FROM PUBLIC;

-- private/functions/seat_members

CREATE OR REPLACE FUNCTION private.seat_members()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  handed text := coalesce(current_setting('bulkhead.handed_seats', true), '');
  org_id uuid;
begin
  perform set_config('bulkhead.handed_seats', '', true);
  for org_id in
    select distinct organization_id from added where strpos(handed, concat(organization_id, '/', user_id)) = 0 order by 1
  loop
    perform private.require_seats_within_limit(org_id);
  end loop;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."seat_members"() FROM PUBLIC;

-- private/functions/seat_price

CREATE OR REPLACE FUNCTION private.seat_price (
  plan     public.plans,
  currency text
)
  RETURNS integer
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return case when plan.currency = $2 then plan.extra_seat_price else coalesce(
    (select p.extra_seat_price from private.seat_prices p where p.plan_id = plan.id and p.currency = $2),
    case when plan.extra_seat_price = 0 then 0 end
  ) end;
end $function$;

REVOKE ALL ON FUNCTION "private"."seat_price"(public.plans, text) FROM PUBLIC;

-- private/functions/settle_abandoned_organization

CREATE OR REPLACE FUNCTION private.settle_abandoned_organization (
  org_id uuid
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  update public.organization_members set role = 'owner'
  where organization_id = org_id and user_id = (
    select m.user_id from public.organization_members m left join private.roles r on r.name = m.role
    where m.organization_id = org_id and m.role <> '' order by r.rank desc nulls last, m.created_at, m.user_id limit 1
  );
  if not found and private.unsettled_billing(org_id) is null and not private.has_content(org_id) then
    delete from public.organizations where id = org_id;
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."settle_abandoned_organization"(uuid) FROM PUBLIC;

-- private/functions/settle_invoice

CREATE OR REPLACE FUNCTION private.settle_invoice (
  invoice_id uuid,
  state      jsonb
)
  RETURNS void
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  update public.invoices i
  set status = sent.status, hosted_invoice_url = sent.hosted_invoice_url, paid_at = sent.paid_at,
    amount_due = sent.amount_due, overdue_at = sent.overdue_at
  from jsonb_populate_record(null::public.invoices, state) as sent
  where i.id = invoice_id and i.stripe_invoice_id is not distinct from sent.stripe_invoice_id and i.status = 'pending'
$function$;

GRANT EXECUTE ON FUNCTION "private"."settle_invoice"(uuid, jsonb) TO "service_role";

REVOKE ALL ON FUNCTION "private"."settle_invoice"(uuid, jsonb) FROM PUBLIC;

-- private/functions/settle_mail

CREATE OR REPLACE FUNCTION private.settle_mail (
  mail_id uuid,
  attempt integer,
  outcome text,
  reason  text,
  error   text
)
  RETURNS text
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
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
end $function$;

GRANT EXECUTE ON FUNCTION "private"."settle_mail"(uuid, integer, text, text, text) TO "service_role";

REVOKE ALL ON FUNCTION "private"."settle_mail"(uuid, integer, text, text, text) FROM PUBLIC;

-- private/functions/signed_job_request

CREATE OR REPLACE FUNCTION private.signed_job_request (
  job    text,
  secret text,
  OUT    headers jsonb,
  OUT    body jsonb
)
  RETURNS record
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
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
end $function$;

REVOKE ALL ON FUNCTION "private"."signed_job_request"(text, text) FROM PUBLIC;

-- private/functions/stamp_comment

CREATE OR REPLACE FUNCTION private.stamp_comment()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  if tg_op = 'UPDATE' and new.body <> old.body then
    new.edited_at := clock_timestamp();
  elsif tg_op = 'INSERT' and row_security_active(tg_relid) then
    -- Comments are paged oldest first, so one that committed late with an early time would be skipped.
    perform from public.tickets where organization_id = new.organization_id and id = new.ticket_id for key share;
    if found then
      perform private.take_turn('comments', new.ticket_id);
    end if;
    new.created_at := clock_timestamp();
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."stamp_comment"() FROM PUBLIC;

-- private/functions/start_backfill

CREATE OR REPLACE FUNCTION private.start_backfill (
  step regproc
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  deadline timestamptz := clock_timestamp() + interval '3 seconds';
begin
  insert into private.backfills values (step::text) on conflict on constraint backfills_pkey do update set position = null;
  while clock_timestamp() < deadline and private.run_backfill() loop
  end loop;
end $function$;

COMMENT ON FUNCTION "private"."start_backfill"(regproc) IS 'For a migration. Works for 3 seconds, and leaves the rest to the job.';

REVOKE ALL ON FUNCTION "private"."start_backfill"(regproc) FROM PUBLIC;

-- private/functions/store_idempotent_result

CREATE OR REPLACE FUNCTION private.store_idempotent_result (
  org_id uuid,
  target regclass,
  key    text,
  result jsonb
)
  RETURNS void
  LANGUAGE sql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  update private.idempotency_keys k set result = $4
  where (k.organization_id, k.user_id, k.target, k.key) = (org_id, auth.uid(), $2, $3)
$function$;

GRANT EXECUTE ON FUNCTION "private"."store_idempotent_result"(uuid, regclass, text, jsonb) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."store_idempotent_result"(uuid, regclass, text, jsonb) FROM PUBLIC;

-- private/functions/store_invoice

CREATE OR REPLACE FUNCTION private.store_invoice (
  org_id uuid,
  state  jsonb
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  update public.invoices i
  set stripe_invoice_id = coalesce(state ->> 'revision_id', i.stripe_invoice_id), status = fetched.status,
    hosted_invoice_url = fetched.hosted_invoice_url, paid_at = fetched.paid_at,
    amount_due = fetched.amount_due, overdue_at = fetched.overdue_at
  from jsonb_populate_record(null::public.invoices, state) as fetched
  where i.organization_id = org_id and i.stripe_invoice_id = fetched.stripe_invoice_id
    -- Paid and void are final, and the job that finalized the invoice may have stored them since this was fetched.
    and (i.status not in ('paid', 'void') or i.status = fetched.status or state ->> 'revision_id' is not null)
$function$;

REVOKE ALL ON FUNCTION "private"."store_invoice"(uuid, jsonb) FROM PUBLIC;

-- private/functions/store_search_entries

CREATE OR REPLACE FUNCTION private.store_search_entries (
  tickets public.tickets[]
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  with stored as (
    insert into private.ticket_search as s
    select organization_id, id, created_at, array_to_tsvector(private.words_of(title || ' ' || body)),
      case labels when '{}' then labels else private.clean_labels(labels) end
    from unnest(tickets)
    on conflict (organization_id, ticket_id) do update
      set created_at = excluded.created_at, words = excluded.words, labels = excluded.labels
      where (s.created_at, s.words, s.labels) <> (excluded.created_at, excluded.words, excluded.labels)
  )
  insert into private.ticket_labels
  select distinct t.organization_id, label from unnest(tickets) as t, unnest(private.clean_labels(nullif(t.labels, '{}'))) as label
  where label <> '' order by 1, 2 on conflict do nothing;
end $function$;

REVOKE ALL ON FUNCTION "private"."store_search_entries"(public.tickets[]) FROM PUBLIC;

-- private/functions/store_subscription

CREATE OR REPLACE FUNCTION private.store_subscription (
  org_id      uuid,
  customer_id text,
  state       jsonb
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  fetched public.subscriptions := jsonb_populate_record(null::public.subscriptions, state);
  stored public.subscriptions := (
    select s from public.subscriptions s where stripe_subscription_id = fetched.stripe_subscription_id
  );
begin
  -- The functions of release 0.1 name no plan, and may still be running after a push.
  if not state ? 'plan_id' then
    fetched.plan_id := coalesce(
      (select min(id) from public.plans where state -> 'lookup_keys' ? stripe_lookup_key),
      (select min(id) from public.plans where state -> 'plan_ids' ? id),
      case when stored.is_recognized then stored.plan_id end
    );
  end if;

  insert into public.subscriptions as s (
    organization_id, stripe_customer_id, stripe_subscription_id, started_at, plan_id, is_recognized,
    status, ended_at, trial_start, trial_end, current_period_start, current_period_end, cancel_at,
    stripe_price_id, currency, quantity, billing_interval, pause_behavior
  ) values (
    org_id, customer_id, fetched.stripe_subscription_id, fetched.started_at,
    coalesce(fetched.plan_id, 'free'), fetched.plan_id is not null,
    fetched.status, fetched.ended_at, fetched.trial_start, fetched.trial_end,
    fetched.current_period_start, fetched.current_period_end, fetched.cancel_at,
    fetched.stripe_price_id, coalesce(fetched.currency, stored.currency), coalesce(fetched.quantity, stored.quantity),
    fetched.billing_interval, fetched.pause_behavior
  )
  on conflict (stripe_subscription_id) do update set
    plan_id = excluded.plan_id, is_recognized = excluded.is_recognized, status = excluded.status,
    ended_at = excluded.ended_at, trial_start = excluded.trial_start, trial_end = excluded.trial_end,
    current_period_start = excluded.current_period_start, current_period_end = excluded.current_period_end,
    cancel_at = excluded.cancel_at, stripe_price_id = excluded.stripe_price_id, currency = excluded.currency,
    quantity = excluded.quantity, billing_interval = excluded.billing_interval, pause_behavior = excluded.pause_behavior
  where s.organization_id = org_id;

  if stored.id is null and (state -> 'has_unseen_past')::boolean then
    update private.usage_meters m set lapsed_days = lapsed_days + datemultirange(daterange(null, private.today()))
    from public.subscriptions s where s.id = m.subscription_id and s.stripe_subscription_id = fetched.stripe_subscription_id;
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."store_subscription"(uuid, text, jsonb) FROM PUBLIC;

-- private/functions/sync_profile

CREATE OR REPLACE FUNCTION private.sync_profile()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
begin
  insert into public.profiles (id, display_name, email)
  select new.id, private.display_name_from(new.raw_user_meta_data), private.normalize_email(new.email)
  where new.deleted_at is null
  on conflict (id) do update set email = excluded.email where profiles.email is distinct from excluded.email;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."sync_profile"() FROM PUBLIC;

-- private/functions/take_turn

CREATE OR REPLACE FUNCTION private.take_turn (
  subject text,
  id      uuid
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select pg_advisory_xact_lock(hashtextextended(subject || id::text, 0))
$function$;

GRANT EXECUTE ON FUNCTION "private"."take_turn"(text, uuid) TO "authenticated";

GRANT EXECUTE ON FUNCTION "private"."take_turn"(text, uuid) TO "service_role";

REVOKE ALL ON FUNCTION "private"."take_turn"(text, uuid) FROM PUBLIC;

-- private/functions/today

CREATE OR REPLACE FUNCTION private.today()
  RETURNS date
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select private.utc_day(now())
$function$;

REVOKE ALL ON FUNCTION "private"."today"() FROM PUBLIC;

-- private/functions/touch_updated_at

CREATE OR REPLACE FUNCTION private.touch_updated_at()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  -- Deleting a user clears created_by, which is no edit. Generated columns have no value yet in a BEFORE trigger.
  ignored text[] := '{created_by}'::text[] || array(
    select attname::text from pg_attribute where attrelid = tg_relid and attgenerated <> ''
  );
  old_fields jsonb := to_jsonb(old) - ignored;
  new_fields jsonb := to_jsonb(new) - ignored;
begin
  -- A time that the statement or another trigger has set stays. Comparing here, and not in a WHEN clause, leaves the
  -- column free to be altered or dropped.
  if new_fields -> 'updated_at' = old_fields -> 'updated_at' and new_fields <> old_fields then
    new.updated_at := clock_timestamp();
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."touch_updated_at"() FROM PUBLIC;

-- private/functions/track_job_run

CREATE OR REPLACE FUNCTION private.track_job_run()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  was_asked_again boolean;
begin
  if tg_op = 'INSERT' then
    -- Longer than a run's budget, and shorter than the minute after which the schedule replaces a killed run.
    insert into private.job_dispatches values (new.job, clock_timestamp() + interval '45 seconds')
    on conflict (job) do update set busy_until = excluded.busy_until, run_again = false;
  else
    delete from private.job_dispatches where job = new.job returning run_again into was_asked_again;
    if was_asked_again then
      perform private.dispatch_job(new.job);
    end if;
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."track_job_run"() FROM PUBLIC;

-- private/functions/trigger_arguments

CREATE OR REPLACE FUNCTION private.trigger_arguments (
  arguments bytea
)
  RETURNS text[]
  LANGUAGE plpgsql
  STABLE
  STRICT
  SET search_path TO ''
  AS $function$
declare
  parsed text[] := '{}';
  terminator integer;
begin
  loop
    terminator := position('\x00'::bytea in arguments);
    exit when terminator = 0;
    parsed := parsed || convert_from(substr(arguments, 1, terminator - 1), getdatabaseencoding());
    arguments := substr(arguments, terminator + 1);
  end loop;
  return parsed;
end $function$;

REVOKE ALL ON FUNCTION "private"."trigger_arguments"(bytea) FROM PUBLIC;

-- private/functions/typed_email

CREATE OR REPLACE FUNCTION private.typed_email (
  typed text
)
  RETURNS text
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  STRICT
  SET search_path TO ''
  AS $function$
declare
  -- An input method for Chinese or Japanese types ASCII in its full-width forms.
  address text := (
    select string_agg(case when ascii(letter) between 65281 and 65374 then chr(ascii(letter) - 65248) else letter end, '')
    from string_to_table(private.without_invisibles(left(typed, 1000)), null) as letter
  );
  typed_domain text := btrim(substring(address from '@(.*)'), E' \t\r\n');
  -- As in DNS, the dotted capital I keeps its dot.
  domain text := lower(normalize(replace(translate(typed_domain, '。｡', '..'), 'İ', U&'i\0307'), nfkc) collate private.unicode);
begin
  return case when domain !~ '[\u0080-\u00b6\u00b8-\u00bf\u2010-\u2bff\u3001-\u3004\u3008-\u3020\ufffd]|(^|\.)-|-(\.|$)'
    -- Text that goes on after an address without a space, as in "ana@example.comです".
    and typed_domain !~ '[A-Za-z0-9][^!-~。｡][^.。｡]*$|[!-~][。｡][^!-~]'
    then private.ascii_email(split_part(address, '@', 1) || '@' || domain) end;
end $function$;

REVOKE ALL ON FUNCTION "private"."typed_email"(text) FROM PUBLIC;

-- private/functions/unaccent

CREATE OR REPLACE FUNCTION private.unaccent (
  value text
)
  RETURNS text
  LANGUAGE sql
  STABLE
  PARALLEL SAFE
  SET search_path TO ''
RETURN extensions.unaccent('extensions.unaccent'::regdictionary, VALUE);

REVOKE ALL ON FUNCTION "private"."unaccent"(text) FROM PUBLIC;

-- private/functions/unlinked_customers

CREATE OR REPLACE FUNCTION private.unlinked_customers (
  customers jsonb
)
  RETURNS SETOF text
  LANGUAGE sql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  select listed.id from jsonb_to_recordset(customers) as listed (id text, organization_id uuid)
  where not exists (select from private.stripe_customers c where c.id = listed.id)
    and (
      exists (select from public.organizations o where o.id = listed.organization_id)
      or exists (
        select from private.deleted_organizations d
        where d.id = listed.organization_id and d.deleted_at > now() - interval '7 days'
      )
    )
$function$;

GRANT EXECUTE ON FUNCTION "private"."unlinked_customers"(jsonb) TO "service_role";

REVOKE ALL ON FUNCTION "private"."unlinked_customers"(jsonb) FROM PUBLIC;

-- private/functions/unseal

CREATE OR REPLACE FUNCTION private.unseal (
  sealed text,
  secret text
)
  RETURNS text
  LANGUAGE sql
  IMMUTABLE
  SET search_path TO ''
RETURN extensions.pgp_sym_decrypt(decode(sealed, 'base64'::text), secret);

GRANT EXECUTE ON FUNCTION "private"."unseal"(text, text) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."unseal"(text, text) FROM PUBLIC;

-- private/functions/unsettled_billing

CREATE OR REPLACE FUNCTION private.unsettled_billing (
  org_id uuid
)
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  if exists (
    select from public.subscriptions
    where organization_id = org_id and stripe_subscription_id is not null and private.is_live(status)
  ) then
    return 'a live subscription. Cancel it in the billing portal first';
  elsif exists (
    select from public.subscriptions s
    join private.usage_meters m on m.subscription_id = s.id,
    generate_series(m.closed_periods, (m.ended_on - m.started_on) / 28) as period,
    private.usage_in_period(s, period)
    where s.organization_id = org_id
  ) then
    return 'extra seats that are not invoiced yet. The invoice comes within about an hour';
  elsif exists (select from public.invoices where organization_id = org_id and status = 'pending') then
    return 'an unpaid invoice that is still being issued. If this lasts, ask support';
  elsif exists (select from public.invoices where organization_id = org_id and status in ('open', 'failed')) then
    return 'an unpaid invoice. Pay it first';
  end if;
  return null;
end $function$;

REVOKE ALL ON FUNCTION "private"."unsettled_billing"(uuid) FROM PUBLIC;

-- private/functions/usage_in_period

CREATE OR REPLACE FUNCTION private.usage_in_period (
  subscription public.subscriptions,
  period       integer
)
  RETURNS SETOF private.usage
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  first_day date := private.utc_day(subscription.started_at);
  free datemultirange := private.free_days(subscription);
  usage private.usage;
  seat_day_cost bigint := 0;
  billed bigint := 0;
begin
  usage.period_start := private.months_after(first_day, period);
  usage.period_days := private.months_after(first_day, period + 1) - usage.period_start;
  usage.period_end := least(usage.period_start + usage.period_days, private.utc_day(subscription.ended_at));

  for usage.plan_name, usage.included_seats, usage.seat_price, usage.seat_days in
    with terms as (
      select daterange(lag(ended_on) over (order by ended_on), ended_on) as during, plan_name, included_seats, seat_price
      from (
        select f.ended_on, f.plan_name, f.included_seats, coalesce(
          f.seat_price, (select private.seat_price(p, subscription.currency) from public.plans p where p.id = f.plan_id)
        ) as seat_price
        from private.former_terms f where f.subscription_id = subscription.id
        union all
        select null, bought.name, bought.included_seats, bought.extra_seat_price
        from public.plans p, private.plan_as_subscribed(p, subscription) as bought where p.id = subscription.plan_id
      ) as each_terms
    ), days as (
      -- Earlier changes count towards the period's first day, and a running sum gives the seats at each day's end.
      select day, sum(sum(change)) over (order by day) as seats
      from (
        select usage.period_start + n, 0 from generate_series(0, usage.period_end - usage.period_start - 1) as n
        union all
        select greatest((changed_at at time zone 'UTC')::date, usage.period_start), change from private.seat_changes
        where organization_id = subscription.organization_id
      ) as changes (day, change)
      where day < usage.period_end
      group by day
    )
    select plan_name, included_seats, seat_price, sum(seats - included_seats)
    from days join terms on during @> day
    where not free @> day and seats > included_seats
    group by plan_name, included_seats, seat_price
    order by min(day)
  loop
    -- The running total is what is rounded, half up and in integers, so that the rows add up to an amount rounded once.
    seat_day_cost := seat_day_cost + usage.seat_days::bigint * usage.seat_price;
    usage.amount := (2 * seat_day_cost + usage.period_days) / (2 * usage.period_days) - billed;
    billed := billed + usage.amount;
    if usage.amount is distinct from 0 then
      return next usage;
    end if;
  end loop;
end $function$;

REVOKE ALL ON FUNCTION "private"."usage_in_period"(public.subscriptions, integer) FROM PUBLIC;

-- private/functions/use_mail_allowance

CREATE OR REPLACE FUNCTION private.use_mail_allowance (
  sender uuid
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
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
end $function$;

REVOKE ALL ON FUNCTION "private"."use_mail_allowance"(uuid) FROM PUBLIC;

-- private/functions/utc_day

CREATE OR REPLACE FUNCTION private.utc_day (
  moment timestamp with time zone
)
  RETURNS date
  LANGUAGE sql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
  select (moment at time zone 'UTC')::date
$function$;

REVOKE ALL ON FUNCTION "private"."utc_day"(timestamp WITH time zone) FROM PUBLIC;

-- private/functions/utc_midnight

CREATE OR REPLACE FUNCTION private.utc_midnight (
  day date
)
  RETURNS timestamp WITH time zone
  LANGUAGE sql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
  select day::timestamp at time zone 'UTC'
$function$;

REVOKE ALL ON FUNCTION "private"."utc_midnight"(date) FROM PUBLIC;

-- private/functions/uuid_in_path

CREATE OR REPLACE FUNCTION private.uuid_in_path (
  path    text,
  segment integer
)
  RETURNS uuid
  LANGUAGE sql
  IMMUTABLE
  PARALLEL SAFE
  SET search_path TO ''
  AS $function$
  select case when path like '%/%' and path !~ '/\.{0,2}(/|$)'
    and split_part(path, '/', segment) ~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$'
  then split_part(path, '/', segment)::uuid end
$function$;

GRANT EXECUTE ON FUNCTION "private"."uuid_in_path"(text, integer) TO "authenticated";

REVOKE ALL ON FUNCTION "private"."uuid_in_path"(text, integer) FROM PUBLIC;

-- private/functions/version_ticket

CREATE OR REPLACE FUNCTION private.version_ticket()
  RETURNS TRIGGER
  LANGUAGE plpgsql
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
declare
  untracked constant text[] := '{version,updated_at,created_by}';
  changes jsonb := private.changes_between(to_jsonb(old) - untracked, to_jsonb(new) - untracked);
begin
  if new.version is distinct from old.version then
    perform private.fail(409, 'stale_version', format('The ticket has changed: it is now at version %s.', old.version));
  end if;
  if changes is not null then
    new.version := old.version + 1;
    new.updated_at := clock_timestamp();
    -- The actor is looked up because it may be the very user whose deletion unassigns the ticket.
    insert into public.ticket_history (organization_id, ticket_id, version, actor_id, changes)
    values (old.organization_id, old.id, new.version, (select id from public.profiles where id = auth.uid()), changes);
  end if;
  return new;
end $function$;

REVOKE ALL ON FUNCTION "private"."version_ticket"() FROM PUBLIC;

-- private/functions/visible_api_keys

CREATE OR REPLACE FUNCTION private.visible_api_keys()
  RETURNS SETOF uuid
  LANGUAGE sql
  STABLE
  SECURITY DEFINER
  SET search_path TO ''
  AS $function$
  select id from private.api_key_actors
  where organization_id = any ((select private.organizations_with('organization.read'))::uuid[])
$function$;

GRANT EXECUTE ON FUNCTION "private"."visible_api_keys"() TO "authenticated";

REVOKE ALL ON FUNCTION "private"."visible_api_keys"() FROM PUBLIC;

-- private/functions/widen_policy

CREATE OR REPLACE FUNCTION private.widen_policy (
  target    regclass,
  policy    name,
  condition text
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  present text := (select pg_get_expr(polqual, polrelid) from pg_policy where polrelid = target and polname = policy);
begin
  if present is not null then
    execute format('alter policy %I on %s using (%s or %s)', policy, target, present, condition);
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."widen_policy"(regclass, name, text) FROM PUBLIC;

-- private/functions/without_invisibles

CREATE OR REPLACE FUNCTION private.without_invisibles (
  value        text,
  keep_joiners boolean DEFAULT false
)
  RETURNS text
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  STRICT
  SET search_path TO ''
  AS $function$
begin
  value := regexp_replace(value, '[\u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u2800\u3000]', ' ', 'g');
  value := regexp_replace(value, '[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b\u200e\u200f]', '', 'g');
  value := regexp_replace(value, '[\u202a-\u202e\u2060-\u206f\u3164\ufe00-\ufe0e\ufeff\uffa0\U000e0000-\U000e0fff]', '', 'g');
  return regexp_replace(
    value, case when keep_joiners then '(?<![^\u0001-\u024f])' else '' end || '[\u200c\u200d\ufe0f]+(?!\u20e3)', '', 'g'
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."without_invisibles"(text, boolean) FROM PUBLIC;

-- private/functions/words_of

CREATE OR REPLACE FUNCTION private.words_of (
  value text
)
  RETURNS text[]
  LANGUAGE plpgsql
  IMMUTABLE
  PARALLEL SAFE
  STRICT
  SET search_path TO ''
  AS $function$
declare
  unspaced constant text :=
    '\u0e01-\u0eff\u0f40-\u0fbc\u1000-\u109f\u1780-\u17d3\u3005\u3040-\u312f\u3400-\u9fff\U00020000-\U0003ffff';
begin
  -- The same for ASCII, several times quicker.
  if octet_length(value) = length(value) and value collate "C" !~ '[A-Za-z0-9]{101}' then
    return array_remove(string_to_array(regexp_replace(lower(value collate "C"), '[^a-z0-9 ]+', ' ', 'g'), ' '), '');
  end if;
  return array(
    select left(word[1], 100)
    from regexp_matches(private.fold_text(value) collate private.unicode, format('[%1$s]|[^\W_%1$s]+', unspaced), 'g') as word
  );
end $function$;

REVOKE ALL ON FUNCTION "private"."words_of"(text) FROM PUBLIC;

-- private/functions/write_audit_entry

CREATE OR REPLACE FUNCTION private.write_audit_entry (
  org_id    uuid,
  action    text,
  target_id uuid,
  changes   jsonb
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  -- Rows that go with their organization have no log left to enter.
  if changes is not null and not private.is_being_deleted(org_id) then
    insert into public.audit_log (organization_id, actor_id, action, target_id, changes)
    select id, auth.uid(), action, target_id, changes from public.organizations where id = org_id;
  end if;
end $function$;

REVOKE ALL ON FUNCTION "private"."write_audit_entry"(uuid, text, uuid, jsonb) FROM PUBLIC;

-- private/schema

CREATE SCHEMA "private";

GRANT USAGE ON SCHEMA "private" TO "authenticated", "service_role";

COMMENT ON SCHEMA "private" IS 'Internals and every security definer function. Never expose it through the Data API.';

-- private/sequences/stripe_sync_tickets

CREATE SEQUENCE "private"."stripe_sync_tickets" AS bigint INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1 NO CYCLE;

-- private/tables/api_key_actors

CREATE TABLE "private"."api_key_actors" (
  "id"              uuid  NOT NULL,
  "organization_id" uuid  NOT NULL,
  "sha256"          bytea NOT NULL,
  "maker_id"        uuid  NOT NULL,
  CONSTRAINT "api_key_actors_pkey" PRIMARY KEY (id),
  CONSTRAINT "api_key_actors_sha256_key" UNIQUE (sha256),
  CONSTRAINT "api_key_actors_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "api_key_actors_id_fkey" FOREIGN KEY (id) REFERENCES public.profiles(id) ON DELETE CASCADE
);

CREATE INDEX api_key_actors_organization_id_idx ON private.api_key_actors USING btree (organization_id);

CREATE CONSTRAINT TRIGGER _600_forget
  AFTER DELETE ON private.api_key_actors DEFERRABLE INITIALLY DEFERRED
  FOR EACH ROW
  EXECUTE FUNCTION private.forget_api_key();

COMMENT ON COLUMN "private"."api_key_actors"."maker_id" IS 'Keys that one user made share their limits, so that making keys does not multiply them. It outlives that user.';

COMMENT ON TABLE "private"."api_key_actors" IS 'Stays after the key is revoked, so that members still see its name.';

-- private/tables/backfills

CREATE TABLE "private"."backfills" (
  "step"     text  NOT NULL,
  "position" jsonb,
  CONSTRAINT "backfills_pkey" PRIMARY KEY (step)
);

COMMENT ON COLUMN "private"."backfills"."step" IS 'A function that takes the position, at first null, does one batch, and returns the next position, or null at the end.';

-- private/tables/deleted_organizations

CREATE TABLE "private"."deleted_organizations" (
  "id"         uuid                     NOT NULL,
  "name"       text                     NOT NULL,
  "created_at" timestamp with time zone NOT NULL,
  "deleted_by" uuid,
  "deleted_at" timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "deleted_organizations_pkey" PRIMARY KEY (deleted_at, id)
);

CREATE INDEX deleted_organizations_id_idx ON private.deleted_organizations USING btree (id);

COMMENT ON TABLE "private"."deleted_organizations" IS 'All that remains of a deleted organization. Operators see it.';

-- private/tables/email_limit_uses

CREATE TABLE "private"."email_limit_uses" (
  "id"              bigint                   GENERATED ALWAYS AS IDENTITY NOT NULL,
  "organization_id" uuid,
  "sender_id"       uuid,
  "mailbox_sha256"  bytea                    NOT NULL,
  "used_at"         timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "email_limit_uses_pkey" PRIMARY KEY (id)
);

CREATE INDEX email_limit_uses_mailbox_sha256_idx ON private.email_limit_uses USING btree (mailbox_sha256);

CREATE INDEX email_limit_uses_organization_id_used_at_idx ON private.email_limit_uses USING btree (organization_id, used_at);

CREATE TRIGGER _200_enforce_limits
  BEFORE INSERT ON private.email_limit_uses
  FOR EACH ROW
  EXECUTE FUNCTION private.enforce_email_limits();

CREATE CONSTRAINT TRIGGER _400_enforce_limits
  AFTER INSERT ON private.email_limit_uses DEFERRABLE INITIALLY DEFERRED
  FOR EACH ROW
  EXECUTE FUNCTION private.enforce_email_limits();

-- private/tables/email_limits

CREATE TABLE "private"."email_limits" (
  "per"         text    NOT NULL,
  "max_per_day" integer NOT NULL,
  CONSTRAINT "email_limits_max_per_day_check" CHECK ((max_per_day > 0)),
  CONSTRAINT "email_limits_per_check" CHECK ((per = ANY (ARRAY['organization'::text, 'recipient'::text, 'organization and recipient'::text, 'sender and recipient'::text]))),
  CONSTRAINT "email_limits_pkey" PRIMARY KEY (per)
);

COMMENT ON TABLE "private"."email_limits" IS 'Within any 24 hours. The narrow limits keep one sender from using up a recipient''s. No row, no limit.';

-- private/tables/exported_tables

CREATE TABLE "private"."exported_tables" (
  "relation"   regclass NOT NULL,
  "row_filter" text     NOT NULL DEFAULT 'organization_id = $1'::text,
  "position"   integer  GENERATED ALWAYS AS IDENTITY NOT NULL,
  CONSTRAINT "exported_tables_pkey" PRIMARY KEY (relation)
);

GRANT SELECT ON TABLE "private"."exported_tables" TO "authenticated";

COMMENT ON TABLE "private"."exported_tables" IS 'What an export holds, in order. $1 in the filter is the organization.';

-- private/tables/file_removals

CREATE TABLE "private"."file_removals" (
  "bucket_id" text                     NOT NULL,
  "path"      text                     NOT NULL,
  "due_at"    timestamp with time zone NOT NULL DEFAULT now(),
  CONSTRAINT "file_removals_pkey" PRIMARY KEY (bucket_id, path)
);

CREATE INDEX file_removals_due_at_idx ON private.file_removals USING btree (due_at);

COMMENT ON COLUMN "private"."file_removals"."due_at" IS 'A claim moves it ahead, so a removal that failed is tried again.';

-- private/tables/former_members

CREATE TABLE "private"."former_members" (
  "organization_id" uuid NOT NULL,
  "user_id"         uuid NOT NULL,
  "display_name"    text NOT NULL,
  CONSTRAINT "former_members_pkey" PRIMARY KEY (organization_id, user_id),
  CONSTRAINT "former_members_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "former_members_user_id_fkey" FOREIGN KEY (user_id) REFERENCES public.profiles(id) ON DELETE CASCADE
);

CREATE INDEX former_members_user_id_idx ON private.former_members USING btree (user_id);

COMMENT ON TABLE "private"."former_members" IS 'The name that they had when they left. It goes with their account.';

-- private/tables/former_terms

CREATE TABLE "private"."former_terms" (
  "subscription_id" uuid    NOT NULL,
  "ended_on"        date    NOT NULL,
  "plan_name"       text    NOT NULL,
  "included_seats"  integer NOT NULL,
  "seat_price"      integer,
  "plan_id"         text,
  CONSTRAINT "former_terms_pkey" PRIMARY KEY (subscription_id, ended_on),
  CONSTRAINT "former_terms_subscription_id_fkey" FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id) ON DELETE CASCADE
);

COMMENT ON COLUMN "private"."former_terms"."seat_price" IS 'Null if the plan had no price in the subscription''s currency yet.';

COMMENT ON TABLE "private"."former_terms" IS 'What the days before a change of plan or price are billed by.';

-- private/tables/idempotency_keys

CREATE TABLE "private"."idempotency_keys" (
  "organization_id" uuid                     NOT NULL,
  "user_id"         uuid                     NOT NULL,
  "target"          regclass                 NOT NULL,
  "key"             text                     NOT NULL,
  "request_sha256"  bytea                    NOT NULL,
  "result"          jsonb,
  "created_at"      timestamp with time zone NOT NULL DEFAULT now(),
  CONSTRAINT "idempotency_keys_pkey" PRIMARY KEY (organization_id, user_id, target, key),
  CONSTRAINT "idempotency_keys_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "idempotency_keys_user_id_fkey" FOREIGN KEY (user_id) REFERENCES public.profiles(id) ON DELETE CASCADE
);

CREATE INDEX idempotency_keys_created_at_idx ON private.idempotency_keys USING btree (created_at);

CREATE INDEX idempotency_keys_user_id_idx ON private.idempotency_keys USING btree (user_id);

-- private/tables/invitation_tokens

CREATE TABLE "private"."invitation_tokens" (
  "invitation_id" uuid  NOT NULL,
  "sha256"        bytea NOT NULL,
  CONSTRAINT "invitation_tokens_pkey" PRIMARY KEY (invitation_id),
  CONSTRAINT "invitation_tokens_sha256_key" UNIQUE (sha256),
  CONSTRAINT "invitation_tokens_invitation_id_fkey" FOREIGN KEY (invitation_id) REFERENCES public.invitations(id) ON DELETE CASCADE
);

-- private/tables/invoice_outbox

CREATE TABLE "private"."invoice_outbox" (
  "invoice_id" uuid                     NOT NULL,
  "attempts"   integer                  NOT NULL DEFAULT 0,
  "key_round"  integer                  NOT NULL DEFAULT 0,
  "due_at"     timestamp with time zone NOT NULL DEFAULT '-infinity'::timestamp WITH time zone,
  "last_error" text,
  CONSTRAINT "invoice_outbox_pkey" PRIMARY KEY (invoice_id),
  CONSTRAINT "invoice_outbox_invoice_id_fkey" FOREIGN KEY (invoice_id) REFERENCES public.invoices(id) ON DELETE CASCADE
);

CREATE INDEX invoice_outbox_due_at_idx ON private.invoice_outbox USING btree (due_at);

COMMENT ON COLUMN "private"."invoice_outbox"."due_at" IS 'The next attempt. A claim moves it ahead, which is the lease.';

COMMENT ON COLUMN "private"."invoice_outbox"."key_round" IS 'Part of each idempotency key. It moves on only when Stripe has saved a failure under the key, and would replay it.';

-- private/tables/job_dispatches

CREATE TABLE "private"."job_dispatches" (
  "job"        text                     NOT NULL,
  "busy_until" timestamp with time zone NOT NULL,
  "run_again"  boolean                  NOT NULL DEFAULT false,
  CONSTRAINT "job_dispatches_pkey" PRIMARY KEY (job)
);

COMMENT ON COLUMN "private"."job_dispatches"."busy_until" IS 'Until then a run is due or under way. It lapses by itself, because a request can be lost and a run killed.';

COMMENT ON COLUMN "private"."job_dispatches"."run_again" IS 'Asked for since the run began, so the run may have missed work.';

-- private/tables/job_runs

CREATE TABLE "private"."job_runs" (
  "id"          bigint                   GENERATED ALWAYS AS IDENTITY NOT NULL,
  "job"         text                     NOT NULL,
  "started_at"  timestamp with time zone NOT NULL DEFAULT now(),
  "finished_at" timestamp with time zone,
  "outcome"     text                     NOT NULL DEFAULT 'unfinished'::text,
  "summary"     jsonb,
  CONSTRAINT "job_runs_outcome_check" CHECK ((outcome = ANY (ARRAY['unfinished'::text, 'succeeded'::text, 'failed'::text]))),
  CONSTRAINT "job_runs_pkey" PRIMARY KEY (id)
);

CREATE INDEX job_runs_job_id_idx ON private.job_runs USING btree (job, id DESC);

CREATE INDEX job_runs_started_at_idx ON private.job_runs USING btree (started_at);

CREATE TRIGGER _600_track_run
  AFTER INSERT OR UPDATE OF finished_at ON private.job_runs
  FOR EACH ROW
  EXECUTE FUNCTION private.track_job_run();

GRANT UPDATE ("finished_at") ON TABLE "private"."job_runs" TO "service_role";

GRANT INSERT ("job") ON TABLE "private"."job_runs" TO "service_role";

GRANT UPDATE ("outcome") ON TABLE "private"."job_runs" TO "service_role";

GRANT UPDATE ("summary") ON TABLE "private"."job_runs" TO "service_role";

GRANT SELECT ON TABLE "private"."job_runs" TO "service_role";

COMMENT ON TABLE "private"."job_runs" IS 'Written before a job starts, so a run that was killed stays "unfinished".';

-- private/tables/job_schedule

CREATE TABLE "private"."job_schedule" (
  "job"      text NOT NULL,
  "schedule" text NOT NULL,
  CONSTRAINT "job_schedule_pkey" PRIMARY KEY (job)
);

COMMENT ON TABLE "private"."job_schedule" IS 'Five-field cron expressions in UTC. Change them with private.schedule_job.';

-- private/tables/mail_allowance_uses

CREATE TABLE "private"."mail_allowance_uses" (
  "user_id" uuid                     NOT NULL,
  "used_at" timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "mail_allowance_uses_pkey" PRIMARY KEY (user_id, used_at),
  CONSTRAINT "mail_allowance_uses_user_id_fkey" FOREIGN KEY (user_id) REFERENCES public.profiles(id) ON DELETE CASCADE
);

-- private/tables/mail_outbox

CREATE TABLE "private"."mail_outbox" (
  "id"              uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "invitation_id"   uuid,
  "token"           text,
  "status"          text                     NOT NULL DEFAULT 'queued'::text,
  "attempts"        integer                  NOT NULL DEFAULT 0,
  "due_at"          timestamp with time zone NOT NULL DEFAULT now(),
  "last_error"      text,
  "created_at"      timestamp with time zone NOT NULL DEFAULT now(),
  "template"        text                     NOT NULL DEFAULT 'invitation'::text,
  "organization_id" uuid,
  "recipient_id"    uuid,
  "sender_id"       uuid,
  "data"            jsonb                    NOT NULL DEFAULT '{}'::jsonb,
  CONSTRAINT "invitation_or_notification" CHECK (((invitation_id IS NULL) <> (recipient_id IS NULL))),
  CONSTRAINT "mail_outbox_pkey" PRIMARY KEY (id),
  CONSTRAINT "mail_outbox_status_check" CHECK ((status = ANY (ARRAY['queued'::text, 'sent'::text, 'failed'::text, 'cancelled'::text]))),
  CONSTRAINT "token_only_while_queued" CHECK (((token IS NOT NULL) = ((status = 'queued'::text) AND (invitation_id IS NOT NULL)))),
  CONSTRAINT "mail_outbox_invitation_id_fkey" FOREIGN KEY (invitation_id) REFERENCES public.invitations(id) ON DELETE CASCADE,
  CONSTRAINT "mail_outbox_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "mail_outbox_recipient_id_fkey" FOREIGN KEY (recipient_id) REFERENCES public.profiles(id) ON DELETE CASCADE,
  CONSTRAINT "mail_outbox_sender_id_fkey" FOREIGN KEY (sender_id) REFERENCES public.profiles(id) ON DELETE SET NULL
);

CREATE INDEX mail_outbox_due_at_idx1 ON private.mail_outbox USING btree (due_at)
  WHERE (status <> 'queued'::text);

CREATE INDEX mail_outbox_due_at_idx ON private.mail_outbox USING btree (due_at)
  WHERE (status = 'queued'::text);

CREATE INDEX mail_outbox_invitation_id_idx ON private.mail_outbox USING btree (invitation_id);

CREATE INDEX mail_outbox_organization_id_idx ON private.mail_outbox USING btree (organization_id);

CREATE INDEX mail_outbox_recipient_id_idx ON private.mail_outbox USING btree (recipient_id);

CREATE INDEX mail_outbox_sender_id_idx ON private.mail_outbox USING btree (sender_id);

CREATE CONSTRAINT TRIGGER _600_dispatch
  AFTER INSERT ON private.mail_outbox DEFERRABLE INITIALLY DEFERRED
  FOR EACH ROW
  EXECUTE FUNCTION private.dispatch_send_emails();

COMMENT ON COLUMN "private"."mail_outbox"."due_at" IS 'The next attempt. A claim moves it ahead, which is the lease.';

COMMENT ON COLUMN "private"."mail_outbox"."id" IS 'Also the Message-ID, so every attempt sends the same one.';

-- private/tables/operator_log

CREATE TABLE "private"."operator_log" (
  "id"          bigint                   GENERATED ALWAYS AS IDENTITY NOT NULL,
  "operator_id" uuid                     NOT NULL,
  "action"      text                     NOT NULL,
  "arguments"   jsonb                    NOT NULL,
  "created_at"  timestamp with time zone NOT NULL DEFAULT now(),
  CONSTRAINT "operator_log_pkey" PRIMARY KEY (id)
);

-- private/tables/operators

CREATE TABLE "private"."operators" (
  "user_id"    uuid                     NOT NULL,
  "created_at" timestamp with time zone NOT NULL DEFAULT now(),
  CONSTRAINT "operators_pkey" PRIMARY KEY (user_id),
  CONSTRAINT "operators_user_id_fkey" FOREIGN KEY (user_id) REFERENCES public.profiles(id) ON DELETE CASCADE
);

-- private/tables/organizations_over_limit

CREATE TABLE "private"."organizations_over_limit" (
  "organization_id" uuid                     NOT NULL,
  "since"           timestamp with time zone NOT NULL DEFAULT now(),
  CONSTRAINT "organizations_over_limit_pkey" PRIMARY KEY (organization_id),
  CONSTRAINT "organizations_over_limit_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE
);

COMMENT ON TABLE "private"."organizations_over_limit" IS 'When the grace period began. A race can leave a row behind, so ask exceeded_limits whether it still is.';

-- private/tables/pending_deletions

CREATE TABLE "private"."pending_deletions" (
  "relation"        regclass                 NOT NULL,
  "key"             jsonb                    NOT NULL,
  "organization_id" uuid,
  "requested_by"    uuid,
  "claims"          jsonb                    NOT NULL DEFAULT '{}'::jsonb,
  "requested_at"    timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  "rows_done"       bigint                   NOT NULL DEFAULT 0,
  "due_at"          timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  "failures"        integer                  NOT NULL DEFAULT 0,
  "last_error"      text,
  CONSTRAINT "pending_deletions_pkey" PRIMARY KEY (relation, key)
);

CREATE INDEX pending_deletions_organization_id_idx ON private.pending_deletions USING btree (organization_id);

CREATE TRIGGER _300_begin
  AFTER INSERT ON private.pending_deletions
  FOR EACH ROW
  EXECUTE FUNCTION private.begin_deletion();

CREATE CONSTRAINT TRIGGER _600_dispatch
  AFTER INSERT ON private.pending_deletions DEFERRABLE INITIALLY DEFERRED
  FOR EACH ROW
  EXECUTE FUNCTION private.dispatch_deletions();

COMMENT ON COLUMN "private"."pending_deletions"."claims" IS 'Those of the request''s token, without personal data.';

COMMENT ON COLUMN "private"."pending_deletions"."key" IS 'The row''s primary key, by column.';

-- private/tables/permissions

CREATE TABLE "private"."permissions" (
  "name"        text NOT NULL,
  "description" text NOT NULL,
  CONSTRAINT "permissions_pkey" PRIMARY KEY (name)
);

CREATE TRIGGER _600_follow_in_custom_roles
  AFTER DELETE OR UPDATE OF name ON private.permissions
  FOR EACH ROW
  EXECUTE FUNCTION private.follow_permission();

-- private/tables/retention_rules

CREATE TABLE "private"."retention_rules" (
  "relation"     regclass NOT NULL,
  "expired_when" text     NOT NULL,
  CONSTRAINT "retention_rules_pkey" PRIMARY KEY (relation)
);

COMMENT ON TABLE "private"."retention_rules" IS 'The prune job deletes the rows of each table that meet its condition.';

-- private/tables/role_permissions

CREATE TABLE "private"."role_permissions" (
  "permission" text NOT NULL,
  "role"       text NOT NULL,
  CONSTRAINT "role_permissions_permission_fkey" FOREIGN KEY (permission) REFERENCES private.permissions(name) ON UPDATE CASCADE ON DELETE CASCADE,
  CONSTRAINT "role_permissions_pkey" PRIMARY KEY (permission, ROLE),
  CONSTRAINT "role_permissions_role_fkey" FOREIGN KEY (ROLE) REFERENCES private.roles(name) ON DELETE CASCADE
);

CREATE INDEX role_permissions_role_idx ON private.role_permissions USING btree (ROLE);

-- private/tables/roles

CREATE TABLE "private"."roles" (
  "name" text    NOT NULL,
  "rank" integer NOT NULL,
  CONSTRAINT "roles_pkey" PRIMARY KEY (name)
);

CREATE TRIGGER _230_release
  BEFORE DELETE OR UPDATE OF name ON private.roles
  FOR EACH ROW
  EXECUTE FUNCTION private.release_built_in_role();

COMMENT ON COLUMN "private"."roles"."rank" IS 'Whoever manages members grants and takes roles up to their own rank.';

-- private/tables/row_counts

CREATE TABLE "private"."row_counts" (
  "organization_id" uuid   NOT NULL,
  "limit_name"      text   NOT NULL,
  "count"           bigint NOT NULL,
  CONSTRAINT "row_counts_pkey" PRIMARY KEY (organization_id, limit_name),
  CONSTRAINT "row_counts_limit_name_fkey" FOREIGN KEY (limit_name) REFERENCES private.row_limits(name) ON DELETE CASCADE,
  CONSTRAINT "row_counts_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE
);

CREATE INDEX row_counts_limit_name_idx ON private.row_counts USING btree (limit_name);

COMMENT ON TABLE "private"."row_counts" IS 'Kept whether or not the plan has the limit, as it may get one.';

-- private/tables/row_limits

CREATE TABLE "private"."row_limits" (
  "name"     text     NOT NULL,
  "relation" regclass NOT NULL,
  CONSTRAINT "row_limits_pkey" PRIMARY KEY (name),
  CONSTRAINT "row_limits_relation_key" UNIQUE (relation)
);

-- private/tables/seat_changes

CREATE TABLE "private"."seat_changes" (
  "organization_id" uuid                     NOT NULL,
  "id"              bigint                   GENERATED ALWAYS AS IDENTITY NOT NULL,
  "change"          integer                  NOT NULL,
  "changed_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "seat_changes_pkey" PRIMARY KEY (organization_id, id),
  CONSTRAINT "seat_changes_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE
);

COMMENT ON TABLE "private"."seat_changes" IS 'The members at any moment are the sum of the changes before it.';

-- private/tables/seat_prices

CREATE TABLE "private"."seat_prices" (
  "plan_id"          text    NOT NULL,
  "currency"         text    NOT NULL,
  "extra_seat_price" integer NOT NULL,
  CONSTRAINT "seat_prices_currency_check" CHECK ((currency ~ '^[a-z]{3}$'::text)),
  CONSTRAINT "seat_prices_extra_seat_price_check" CHECK ((extra_seat_price >= 0)),
  CONSTRAINT "seat_prices_pkey" PRIMARY KEY (plan_id, currency),
  CONSTRAINT "seat_prices_plan_id_fkey" FOREIGN KEY (plan_id) REFERENCES public.plans(id) ON UPDATE CASCADE ON DELETE CASCADE
);

COMMENT ON TABLE "private"."seat_prices" IS 'For subscriptions whose currency is not that of their plan.';

-- private/tables/stripe_account

CREATE TABLE "private"."stripe_account" (
  "only_row" boolean NOT NULL DEFAULT true,
  "id"       text,
  "livemode" boolean,
  CONSTRAINT "stripe_account_only_row_check" CHECK (only_row),
  CONSTRAINT "stripe_account_pkey" PRIMARY KEY (only_row)
);

CREATE TRIGGER _600_restart_scan
  AFTER INSERT OR UPDATE ON private.stripe_account
  FOR EACH ROW
  EXECUTE FUNCTION private.restart_stripe_scan();

COMMENT ON COLUMN "private"."stripe_account"."id" IS 'Null for a restricted key that may not read its account.';

-- private/tables/stripe_customer_scan

CREATE TABLE "private"."stripe_customer_scan" (
  "only_row"       boolean NOT NULL DEFAULT true,
  "starting_after" text,
  CONSTRAINT "stripe_customer_scan_only_row_check" CHECK (only_row),
  CONSTRAINT "stripe_customer_scan_pkey" PRIMARY KEY (only_row)
);

GRANT UPDATE ("starting_after") ON TABLE "private"."stripe_customer_scan" TO "service_role";

GRANT SELECT ON TABLE "private"."stripe_customer_scan" TO "service_role";

-- private/tables/stripe_customers

CREATE TABLE "private"."stripe_customers" (
  "id"              text                     NOT NULL,
  "organization_id" uuid                     NOT NULL,
  "sync_ticket"     bigint                   NOT NULL DEFAULT 0,
  "synced_at"       timestamp with time zone NOT NULL DEFAULT now(),
  "checked_at"      timestamp with time zone NOT NULL DEFAULT now(),
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  "unknown_since"   timestamp with time zone,
  "retired_at"      timestamp with time zone,
  CONSTRAINT "stripe_customers_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "stripe_customers_pkey" PRIMARY KEY (id),
  CONSTRAINT "stripe_customers_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE
);

CREATE INDEX stripe_customers_checked_at_idx ON private.stripe_customers USING btree (checked_at);

CREATE INDEX stripe_customers_created_at_idx ON private.stripe_customers USING btree (created_at);

COMMENT ON COLUMN "private"."stripe_customers"."checked_at" IS 'When a job last set out to fetch it.';

COMMENT ON COLUMN "private"."stripe_customers"."retired_at" IS 'When a cut-over left it behind. It is no longer synced.';

COMMENT ON COLUMN "private"."stripe_customers"."synced_at" IS 'When Stripe''s state was last stored.';

COMMENT ON COLUMN "private"."stripe_customers"."unknown_since" IS 'Since when the account has had no such customer. Its subscriptions keep their plan until a cut-over.';

COMMENT ON TABLE "private"."stripe_customers" IS 'Checkout makes one for an organization. Should Stripe hold a second, what is paid through it still counts.';

-- private/tables/stripe_events

CREATE TABLE "private"."stripe_events" (
  "id"          text                     NOT NULL,
  "type"        text                     NOT NULL,
  "received_at" timestamp with time zone NOT NULL DEFAULT now(),
  CONSTRAINT "stripe_events_pkey" PRIMARY KEY (id)
);

CREATE INDEX stripe_events_received_at_idx ON private.stripe_events USING btree (received_at);

COMMENT ON TABLE "private"."stripe_events" IS 'Events whose effect has been stored. Stripe resends for up to 30 days.';

-- private/tables/stripe_scan

CREATE TABLE "private"."stripe_scan" (
  "only_row"       boolean                  NOT NULL DEFAULT true,
  "complete_until" timestamp with time zone,
  "started_at"     timestamp with time zone,
  "after_id"       text,
  CONSTRAINT "stripe_scan_only_row_check" CHECK (only_row),
  CONSTRAINT "stripe_scan_pkey" PRIMARY KEY (only_row)
);

COMMENT ON COLUMN "private"."stripe_scan"."complete_until" IS 'Earlier changes are stored or queued. If null, the next scan reads the list of customers, and queues them all.';

COMMENT ON COLUMN "private"."stripe_scan"."started_at" IS 'Null between scans.';

COMMENT ON TABLE "private"."stripe_scan" IS 'A scan goes through one of Stripe''s lists, newest first, and can take several runs.';

-- private/tables/stripe_sync_queue

CREATE TABLE "private"."stripe_sync_queue" (
  "customer_id" text                     NOT NULL,
  "version"     bigint                   NOT NULL DEFAULT nextval('private.stripe_sync_tickets'::regclass),
  "claimed_at"  timestamp with time zone NOT NULL DEFAULT '-infinity'::timestamp WITH time zone,
  CONSTRAINT "stripe_sync_queue_pkey" PRIMARY KEY (customer_id)
);

COMMENT ON COLUMN "private"."stripe_sync_queue"."version" IS 'Changes when the customer is queued again during its sync.';

-- private/tables/tenant_buckets

CREATE TABLE "private"."tenant_buckets" (
  "id"          text     NOT NULL,
  "delete_with" text,
  "file_table"  regclass,
  "is_removed"  boolean  NOT NULL DEFAULT false,
  CONSTRAINT "tenant_buckets_file_table_key" UNIQUE (file_table),
  CONSTRAINT "tenant_buckets_id_fkey" FOREIGN KEY (id) REFERENCES storage.buckets(id) ON DELETE CASCADE,
  CONSTRAINT "tenant_buckets_pkey" PRIMARY KEY (id)
);

COMMENT ON COLUMN "private"."tenant_buckets"."file_table" IS 'Each of its rows has one file, at <organization_id>/<id>.';

COMMENT ON COLUMN "private"."tenant_buckets"."is_removed" IS 'The row stays, to refuse the upload URLs that are still valid.';

-- private/tables/ticket_counters

CREATE TABLE "private"."ticket_counters" (
  "organization_id" uuid    NOT NULL,
  "last_number"     integer NOT NULL,
  CONSTRAINT "ticket_counters_pkey" PRIMARY KEY (organization_id),
  CONSTRAINT "ticket_counters_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE
);

-- private/tables/ticket_labels

CREATE TABLE "private"."ticket_labels" (
  "organization_id" uuid NOT NULL,
  "label"           text NOT NULL,
  CONSTRAINT "ticket_labels_pkey" PRIMARY KEY (organization_id, label),
  CONSTRAINT "ticket_labels_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE
);

COMMENT ON TABLE "private"."ticket_labels" IS 'Each label that was ever used, so that listing them need not read every ticket.';

-- private/tables/ticket_search

CREATE TABLE "private"."ticket_search" (
  "organization_id" uuid                     NOT NULL,
  "ticket_id"       uuid                     NOT NULL,
  "created_at"      timestamp with time zone NOT NULL,
  "words"           tsvector                 NOT NULL,
  "labels"          text[]                   NOT NULL,
  CONSTRAINT "ticket_search_pkey" PRIMARY KEY (organization_id, ticket_id),
  CONSTRAINT "ticket_search_organization_id_ticket_id_fkey" FOREIGN KEY (organization_id, ticket_id) REFERENCES public.tickets(organization_id, id) ON DELETE CASCADE
);

CREATE INDEX ticket_search_matches ON private.ticket_search USING gin (organization_id, words, labels)
  WITH (gin_pending_list_limit='256');

CREATE INDEX ticket_search_newest ON private.ticket_search USING btree (organization_id, created_at DESC, ticket_id DESC);

COMMENT ON TABLE "private"."ticket_search" IS 'Apart from tickets, where each change of a status or assignee would enter all of the words in the index again.';

-- private/tables/usage_meters

CREATE TABLE "private"."usage_meters" (
  "subscription_id"    uuid           NOT NULL,
  "started_on"         date           NOT NULL,
  "ended_on"           date,
  "lapsed_days"        datemultirange NOT NULL,
  "earlier_trial_days" datemultirange NOT NULL DEFAULT '{}'::datemultirange,
  "closed_periods"     integer        NOT NULL DEFAULT 0,
  CONSTRAINT "usage_meters_pkey" PRIMARY KEY (subscription_id),
  CONSTRAINT "usage_meters_subscription_id_fkey" FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id) ON DELETE CASCADE
);

ALTER TABLE "private"."usage_meters"
  ADD COLUMN "due_on" date GENERATED ALWAYS AS (
CASE
    WHEN ((ended_on IS NULL) OR (ended_on > private.months_after(started_on, closed_periods))) THEN LEAST(private.months_after(started_on, (closed_periods + 1)), ended_on)
    ELSE NULL::date
END) STORED;

ALTER TABLE "private"."usage_meters"
  ADD COLUMN "retry_at" timestamp WITH time zone NOT NULL DEFAULT '-infinity'::timestamp WITH time zone;

CREATE INDEX usage_meters_due_on_idx ON private.usage_meters USING btree (due_on)
  WHERE (due_on IS NOT NULL);

COMMENT ON COLUMN "private"."usage_meters"."earlier_trial_days" IS 'Stripe tells only of a subscription''s latest trial.';

COMMENT ON COLUMN "private"."usage_meters"."lapsed_days" IS 'Days that ended with the subscription giving no plan.';

COMMENT ON TABLE "private"."usage_meters" IS 'How far each Stripe subscription''s extra seats have been invoiced.';

COMMENT ON COLUMN "private"."usage_meters"."due_on" IS 'The end of the first open period. Null once the last is closed.';

-- private/types/reference

CREATE TYPE "private"."reference" AS (
  "parent"         regclass,
  "child"          regclass,
  "columns"        name[],
  "join_condition" text,
  "has_key"        text,
  "effect"         text,
  "assignments"    text,
  "is_deferred"    boolean,
  "cascades"       boolean,
  "whole_tenant"   boolean
);

-- private/types/ticket_filter

CREATE TYPE "private"."ticket_filter" AS (
  "q"             text,
  "number"        integer,
  "project_id"    uuid,
  "statuses"      text[],
  "priorities"    text[],
  "labels"        text[],
  "assignee_id"   uuid,
  "unassigned"    boolean,
  "created_by"    uuid,
  "due_before"    date,
  "updated_since" timestamp WITH time zone
);

-- private/types/usage

CREATE TYPE "private"."usage" AS (
  "period_start"   date,
  "period_end"     date,
  "period_days"    integer,
  "plan_name"      text,
  "included_seats" integer,
  "seat_price"     integer,
  "seat_days"      integer,
  "amount"         bigint
);

-- private/views/custom_role_permissions

CREATE VIEW "private"."custom_role_permissions" WITH (security_invoker=true) AS  SELECT r.organization_id,
    r.name AS role,
    p.permission
   FROM (public.organization_roles r
     JOIN private.role_permissions p ON (((p.role = 'owner'::text) AND ((p.permission = ANY (r.permissions)) OR (p.permission = 'organization.read'::text)))));

-- public/adp_wipes

-- Clears assumed destination defaults before creating objects.
-- Safe to load on a project that does not have those defaults.

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" IN SCHEMA "public" REVOKE ALL ON SEQUENCES FROM "anon";

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" IN SCHEMA "public" REVOKE ALL ON SEQUENCES FROM "authenticated";

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" IN SCHEMA "public" REVOKE ALL ON SEQUENCES FROM "service_role";

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" IN SCHEMA "public" REVOKE ALL ON FUNCTIONS FROM "anon";

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" IN SCHEMA "public" REVOKE ALL ON FUNCTIONS FROM "authenticated";

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" IN SCHEMA "public" REVOKE ALL ON FUNCTIONS FROM "service_role";

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" IN SCHEMA "public" REVOKE ALL ON TABLES FROM "anon";

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" IN SCHEMA "public" REVOKE ALL ON TABLES FROM "authenticated";

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" IN SCHEMA "public" REVOKE ALL ON TABLES FROM "service_role";

-- public/default_privileges

ALTER DEFAULT PRIVILEGES FOR ROLE "postgres" IN SCHEMA "public" REVOKE ALL ON FUNCTIONS FROM PUBLIC;

-- public/functions/accept_invitation

CREATE OR REPLACE FUNCTION public.accept_invitation (
  token         text DEFAULT NULL::text,
  invitation_id uuid DEFAULT NULL::uuid
)
  RETURNS public.organization_members
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  return private.accept_invitation(token, invitation_id);
end $function$;

GRANT EXECUTE ON FUNCTION "public"."accept_invitation"(text, uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "public"."accept_invitation"(text, uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/actor_name

CREATE OR REPLACE FUNCTION public.actor_name (
  public .audit_log
)
  RETURNS text
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select private.member_name($1.organization_id, $1.actor_id)
$function$;

CREATE OR REPLACE FUNCTION public.actor_name (
  public .ticket_history
)
  RETURNS text
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select public.member_name($1.organization_id, $1.actor_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."actor_name"(public.audit_log) TO "authenticated";

GRANT EXECUTE ON FUNCTION "public"."actor_name"(public.ticket_history) TO "authenticated";

COMMENT ON FUNCTION "public"."actor_name"(public.audit_log) IS 'Computed column: audit_log?select=action,actor_name';

REVOKE ALL ON FUNCTION "public"."actor_name"(public.audit_log) FROM PUBLIC, "anon", "service_role";

REVOKE ALL ON FUNCTION "public"."actor_name"(public.ticket_history) FROM PUBLIC, "anon", "service_role";

-- public/functions/advance_stripe_scan

CREATE OR REPLACE FUNCTION public.advance_stripe_scan (
  scan_started_at timestamp with time zone,
  events          jsonb                    DEFAULT '[]'::jsonb,
  customers       jsonb                    DEFAULT '[]'::jsonb,
  next_after_id   text                     DEFAULT NULL::text
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.advance_stripe_scan(scan_started_at, events, customers, next_after_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."advance_stripe_scan"(timestamp WITH time zone, jsonb, jsonb, text) TO "service_role";

REVOKE ALL ON FUNCTION "public"."advance_stripe_scan"(timestamp WITH time zone, jsonb, jsonb, text) FROM PUBLIC, "anon", "authenticated";

-- public/functions/attach_stripe_invoice

CREATE OR REPLACE FUNCTION public.attach_stripe_invoice (
  invoice_id  uuid,
  draft_id    text,
  replaced_id text DEFAULT NULL::text
)
  RETURNS text
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.attach_stripe_invoice(invoice_id, draft_id, replaced_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."attach_stripe_invoice"(uuid, text, text) TO "service_role";

REVOKE ALL ON FUNCTION "public"."attach_stripe_invoice"(uuid, text, text) FROM PUBLIC, "anon", "authenticated";

-- public/functions/begin_stripe_scan

CREATE OR REPLACE FUNCTION public.begin_stripe_scan()
  RETURNS jsonb
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.begin_stripe_scan()
$function$;

GRANT EXECUTE ON FUNCTION "public"."begin_stripe_scan"() TO "service_role";

REVOKE ALL ON FUNCTION "public"."begin_stripe_scan"() FROM PUBLIC, "anon", "authenticated";

-- public/functions/begin_stripe_sync

CREATE OR REPLACE FUNCTION public.begin_stripe_sync (
  customer_id text,
  event_id    text DEFAULT NULL::text
)
  RETURNS jsonb
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.begin_stripe_sync(customer_id, event_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."begin_stripe_sync"(text, text) TO "service_role";

REVOKE ALL ON FUNCTION "public"."begin_stripe_sync"(text, text) FROM PUBLIC, "anon", "authenticated";

-- public/functions/billing_account

CREATE OR REPLACE FUNCTION public.billing_account (
  org_id  uuid,
  plan_id text DEFAULT NULL::text
)
  RETURNS jsonb
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select private.billing_account(org_id, plan_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."billing_account"(uuid, text) TO "authenticated";

COMMENT ON FUNCTION "public"."billing_account"(uuid, text) IS 'What checkout and the portal need to know. For owners.';

REVOKE ALL ON FUNCTION "public"."billing_account"(uuid, text) FROM PUBLIC, "anon", "service_role";

-- public/functions/billing_summary

CREATE OR REPLACE FUNCTION public.billing_summary (
  org_id uuid
)
  RETURNS jsonb
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.billing_summary(org_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."billing_summary"(uuid) TO "authenticated";

COMMENT ON FUNCTION "public"."billing_summary"(uuid) IS 'The organization''s plan, subscription status, seats and period.';

REVOKE ALL ON FUNCTION "public"."billing_summary"(uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/caller_permissions

CREATE OR REPLACE FUNCTION public.caller_permissions (
  public .organizations
)
  RETURNS text[]
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select private.permissions_in($1.id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."caller_permissions"(public.organizations) TO "authenticated";

COMMENT ON FUNCTION "public"."caller_permissions"(public.organizations) IS 'Computed column: organizations?select=name,caller_permissions';

REVOKE ALL ON FUNCTION "public"."caller_permissions"(public.organizations) FROM PUBLIC, "anon", "service_role";

-- public/functions/caller_role

CREATE OR REPLACE FUNCTION public.caller_role (
  public .organizations
)
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return private.role_in($1.id);
end $function$;

GRANT EXECUTE ON FUNCTION "public"."caller_role"(public.organizations) TO "authenticated";

COMMENT ON FUNCTION "public"."caller_role"(public.organizations) IS 'Computed column: organizations?select=name,caller_role';

REVOKE ALL ON FUNCTION "public"."caller_role"(public.organizations) FROM PUBLIC, "anon", "service_role";

-- public/functions/claim_customers_to_invoice

CREATE OR REPLACE FUNCTION public.claim_customers_to_invoice (
  batch_size integer
)
  RETURNS SETOF text
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.claim_customers_to_invoice(batch_size)
$function$;

GRANT EXECUTE ON FUNCTION "public"."claim_customers_to_invoice"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "public"."claim_customers_to_invoice"(integer) FROM PUBLIC, "anon", "authenticated";

-- public/functions/claim_customers_to_reconcile

CREATE OR REPLACE FUNCTION public.claim_customers_to_reconcile (
  batch_size     integer,
  checked_before timestamp with time zone
)
  RETURNS TABLE (
    customer_id text,
    overdue     boolean
  )
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select * from private.claim_customers_to_reconcile(batch_size, checked_before)
$function$;

GRANT EXECUTE ON FUNCTION "public"."claim_customers_to_reconcile"(integer, timestamp WITH time zone) TO "service_role";

REVOKE ALL ON FUNCTION "public"."claim_customers_to_reconcile"(integer, timestamp WITH time zone) FROM PUBLIC, "anon", "authenticated";

-- public/functions/claim_emails

CREATE OR REPLACE FUNCTION public.claim_emails (
  batch_size integer
)
  RETURNS jsonb
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.claim_emails(batch_size)
$function$;

GRANT EXECUTE ON FUNCTION "public"."claim_emails"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "public"."claim_emails"(integer) FROM PUBLIC, "anon", "authenticated";

-- public/functions/claim_file_removals

CREATE OR REPLACE FUNCTION public.claim_file_removals (
  batch_size integer
)
  RETURNS TABLE (
    bucket_id text,
    paths     text[]
  )
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select * from private.claim_file_removals(batch_size)
$function$;

GRANT EXECUTE ON FUNCTION "public"."claim_file_removals"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "public"."claim_file_removals"(integer) FROM PUBLIC, "anon", "authenticated";

-- public/functions/claim_invoices

CREATE OR REPLACE FUNCTION public.claim_invoices (
  batch_size integer,
  due_by     timestamp with time zone
)
  RETURNS jsonb
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.claim_invoices(batch_size, due_by)
$function$;

GRANT EXECUTE ON FUNCTION "public"."claim_invoices"(integer, timestamp WITH time zone) TO "service_role";

REVOKE ALL ON FUNCTION "public"."claim_invoices"(integer, timestamp WITH time zone) FROM PUBLIC, "anon", "authenticated";

-- public/functions/claim_mail

CREATE OR REPLACE FUNCTION public.claim_mail (
  batch_size integer
)
  RETURNS SETOF public.outgoing_mail
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select * from private.claim_mail(batch_size)
$function$;

GRANT EXECUTE ON FUNCTION "public"."claim_mail"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "public"."claim_mail"(integer) FROM PUBLIC, "anon", "authenticated";

-- public/functions/claim_queued_customers

CREATE OR REPLACE FUNCTION public.claim_queued_customers (
  batch_size     integer,
  claimed_before timestamp with time zone
)
  RETURNS TABLE (
    customer_id text,
    version     bigint
  )
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select * from private.claim_queued_customers(batch_size, claimed_before)
$function$;

GRANT EXECUTE ON FUNCTION "public"."claim_queued_customers"(integer, timestamp WITH time zone) TO "service_role";

REVOKE ALL ON FUNCTION "public"."claim_queued_customers"(integer, timestamp WITH time zone) FROM PUBLIC, "anon", "authenticated";

-- public/functions/close_usage_periods

CREATE OR REPLACE FUNCTION public.close_usage_periods (
  batch_size integer
)
  RETURNS TABLE (
    organization_id uuid,
    invoiced        boolean,
    error           text
  )
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select * from private.close_usage_periods(batch_size)
$function$;

GRANT EXECUTE ON FUNCTION "public"."close_usage_periods"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "public"."close_usage_periods"(integer) FROM PUBLIC, "anon", "authenticated";

-- public/functions/continue_deletion

CREATE OR REPLACE FUNCTION public.continue_deletion()
  RETURNS jsonb
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.continue_deletion()
$function$;

GRANT EXECUTE ON FUNCTION "public"."continue_deletion"() TO "service_role";

REVOKE ALL ON FUNCTION "public"."continue_deletion"() FROM PUBLIC, "anon", "authenticated";

-- public/functions/create_api_key

CREATE OR REPLACE FUNCTION public.create_api_key (
  org_id     uuid,
  name       text,
  role       text,
  expires_at timestamp with time zone DEFAULT NULL::timestamp WITH time zone
)
  RETURNS jsonb
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.create_api_key(org_id, name, role, expires_at)
$function$;

GRANT EXECUTE ON FUNCTION "public"."create_api_key"(uuid, text, text, timestamp WITH time zone) TO "authenticated";

COMMENT ON FUNCTION "public"."create_api_key"(uuid, text, text, timestamp with time zone) IS 'Returns the new row and, this once, its key.';

REVOKE ALL ON FUNCTION "public"."create_api_key"(uuid, text, text, timestamp WITH time zone) FROM PUBLIC, "anon", "service_role";

-- public/functions/create_attachment

CREATE OR REPLACE FUNCTION public.create_attachment (
  ticket_id       uuid,
  file_name       text,
  content_type    text,
  size            bigint,
  idempotency_key text   DEFAULT NULL::text
)
  RETURNS public.ticket_attachments
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  org_id uuid := (select t.organization_id from public.tickets t where t.id = ticket_id for key share);
  attachment_id uuid;
  attachment public.ticket_attachments;
begin
  if org_id is null then
    perform private.fail(404, 'not_found', 'No such ticket.');
  end if;
  attachment_id := private.insert_once(
    'public.ticket_attachments',
    jsonb_build_object(
      'organization_id', org_id, 'ticket_id', ticket_id, 'file_name', file_name, 'content_type', content_type, 'size', size
    ),
    idempotency_key
  ) ->> 'id';

  -- Read again, because a retry must know whether the file is still to be uploaded.
  select * into attachment from public.ticket_attachments a where a.organization_id = org_id and a.id = attachment_id;
  if not found then
    perform private.fail(404, 'not_found', 'The attachment that this key created has been deleted.');
  end if;
  return attachment;
end $function$;

GRANT EXECUTE ON FUNCTION "public"."create_attachment"(uuid, text, text, bigint, text) TO "authenticated";

COMMENT ON FUNCTION "public"."create_attachment"(uuid, text, text, bigint, text) IS 'An insert into ticket_attachments that is safe to retry with the same key.';

REVOKE ALL ON FUNCTION "public"."create_attachment"(uuid, text, text, bigint, text) FROM PUBLIC, "anon", "service_role";

-- public/functions/create_comment

CREATE OR REPLACE FUNCTION public.create_comment (
  ticket_id       uuid,
  body            text,
  idempotency_key text DEFAULT NULL::text
)
  RETURNS public.ticket_comments
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  org_id uuid := (select organization_id from public.tickets where id = ticket_id for key share);
begin
  if org_id is null then
    perform private.fail(404, 'not_found', 'No such ticket.');
  end if;
  return jsonb_populate_record(null::public.ticket_comments, private.insert_once(
    'public.ticket_comments',
    jsonb_build_object('organization_id', org_id, 'ticket_id', ticket_id, 'body', body),
    idempotency_key
  ));
end $function$;

GRANT EXECUTE ON FUNCTION "public"."create_comment"(uuid, text, text) TO "authenticated";

COMMENT ON FUNCTION "public"."create_comment"(uuid, text, text) IS 'An insert into ticket_comments that is safe to retry with the same key.';

REVOKE ALL ON FUNCTION "public"."create_comment"(uuid, text, text) FROM PUBLIC, "anon", "service_role";

-- public/functions/create_invitation

CREATE OR REPLACE FUNCTION public.create_invitation (
  org_id     uuid,
  email      text,
  role       text    DEFAULT 'member'::text,
  send_email boolean DEFAULT true
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  return private.create_invitation(org_id, email, role, send_email);
end $function$;

GRANT EXECUTE ON FUNCTION "public"."create_invitation"(uuid, text, text, boolean) TO "authenticated";

COMMENT ON FUNCTION "public"."create_invitation"(uuid, text, text, boolean) IS 'Answers with the invitation and, this once, its token.';

REVOKE ALL ON FUNCTION "public"."create_invitation"(uuid, text, text, boolean) FROM PUBLIC, "anon", "service_role";

-- public/functions/create_invitations

CREATE OR REPLACE FUNCTION public.create_invitations (
  org_id     uuid,
  emails     text[],
  role       text    DEFAULT 'member'::text,
  send_email boolean DEFAULT true
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  email text;
  results jsonb[] := '{}';
  result jsonb;
  refusal text;
  addresses integer := (select count(*) from unnest(emails) as entry where entry ~ '[@＠]');
begin
  perform private.require_may_grant(org_id, role);
  -- A pasted list has names and headings among its addresses. They are reported, but not counted.
  if addresses > 100 or coalesce(cardinality(emails), 0) not between 1 and 10000 then
    perform private.fail(422, 'validation_failed', format(
      'Give between 1 and 100 addresses. This has %s, among %s entries.', addresses, coalesce(cardinality(emails), 0)
    ), 'emails');
  end if;

  foreach email in array emails loop
    result := '{"status": "invalid", "detail": "This is not an email address like name@example.com."}';
    -- An address may begin with these, but in a list they are more likely a bullet or a quote.
    if email ~ '[@＠]' and email !~ '^\s*[-*''`]' then
      begin
        result := jsonb_build_object(
          'status', 'invited', 'invitation', private.create_invitation(org_id, email, role, send_email)
        );
      exception when sqlstate 'PT402' or sqlstate 'PT409' or sqlstate 'PT422' or sqlstate 'PT429' then
        get stacked diagnostics refusal = pg_exception_hint;
        result := jsonb_build_object('status', case sqlstate when 'PT422' then 'invalid' else refusal end, 'detail', sqlerrm);
      end;
    end if;
    results := array_append(results, result || jsonb_build_object('email', email));
  end loop;
  return to_jsonb(results);
end $function$;

GRANT EXECUTE ON FUNCTION "public"."create_invitations"(uuid, text[], text, boolean) TO "authenticated";

COMMENT ON FUNCTION "public"."create_invitations"(uuid, text[], text, boolean) IS 'Invites up to 100 addresses, with a result for each.';

REVOKE ALL ON FUNCTION "public"."create_invitations"(uuid, text[], text, boolean) FROM PUBLIC, "anon", "service_role";

-- public/functions/create_once

CREATE OR REPLACE FUNCTION public.create_once (
  table_name      text,
  fields          jsonb,
  idempotency_key text
)
  RETURNS jsonb
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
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
end $function$;

GRANT EXECUTE ON FUNCTION "public"."create_once"(text, jsonb, text) TO "authenticated";

COMMENT ON FUNCTION "public"."create_once"(text, jsonb, text) IS 'Creates a row, or returns what the same key and fields created before.';

REVOKE ALL ON FUNCTION "public"."create_once"(text, jsonb, text) FROM PUBLIC, "anon", "service_role";

-- public/functions/create_ticket

CREATE OR REPLACE FUNCTION public.create_ticket (
  fields          jsonb,
  idempotency_key text  DEFAULT NULL::text
)
  RETURNS public.tickets
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select * from jsonb_populate_record(null::public.tickets, private.insert_once('public.tickets', fields, idempotency_key))
$function$;

GRANT EXECUTE ON FUNCTION "public"."create_ticket"(jsonb, text) TO "authenticated";

COMMENT ON FUNCTION "public"."create_ticket"(jsonb, text) IS 'An insert into tickets that is safe to retry with the same key.';

REVOKE ALL ON FUNCTION "public"."create_ticket"(jsonb, text) FROM PUBLIC, "anon", "service_role";

-- public/functions/created_by_name

CREATE OR REPLACE FUNCTION public.created_by_name (
  public .ticket_comments
)
  RETURNS text
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select public.member_name($1.organization_id, $1.created_by)
$function$;

CREATE OR REPLACE FUNCTION public.created_by_name (
  public .tickets
)
  RETURNS text
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select public.member_name($1.organization_id, $1.created_by)
$function$;

GRANT EXECUTE ON FUNCTION "public"."created_by_name"(public.ticket_comments) TO "authenticated";

GRANT EXECUTE ON FUNCTION "public"."created_by_name"(public.tickets) TO "authenticated";

REVOKE ALL ON FUNCTION "public"."created_by_name"(public.ticket_comments) FROM PUBLIC, "anon", "service_role";

REVOKE ALL ON FUNCTION "public"."created_by_name"(public.tickets) FROM PUBLIC, "anon", "service_role";

-- public/functions/current_status

CREATE OR REPLACE FUNCTION public.current_status (
  public .invitations
)
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return case when $1.status = 'pending' and $1.expires_at <= now() then 'expired' else $1.status end;
end $function$;

GRANT EXECUTE ON FUNCTION "public"."current_status"(public.invitations) TO "authenticated";

COMMENT ON FUNCTION "public"."current_status"(public.invitations) IS 'Computed column: invitations?select=email,current_status';

REVOKE ALL ON FUNCTION "public"."current_status"(public.invitations) FROM PUBLIC, "anon", "service_role";

-- public/functions/decline_invitation

CREATE OR REPLACE FUNCTION public.decline_invitation (
  token         text DEFAULT NULL::text,
  invitation_id uuid DEFAULT NULL::uuid
)
  RETURNS public.received_invitation
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select * from private.decline_invitation(token, invitation_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."decline_invitation"(text, uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "public"."decline_invitation"(text, uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/defer_invoice

CREATE OR REPLACE FUNCTION public.defer_invoice (
  invoice_id uuid,
  attempt    integer,
  error      text,
  keys_spent boolean
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.defer_invoice(invoice_id, attempt, error, keys_spent)
$function$;

GRANT EXECUTE ON FUNCTION "public"."defer_invoice"(uuid, integer, text, boolean) TO "service_role";

REVOKE ALL ON FUNCTION "public"."defer_invoice"(uuid, integer, text, boolean) FROM PUBLIC, "anon", "authenticated";

-- public/functions/delete_account

CREATE OR REPLACE FUNCTION public.delete_account()
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.delete_account()
$function$;

GRANT EXECUTE ON FUNCTION "public"."delete_account"() TO "authenticated";

COMMENT ON FUNCTION "public"."delete_account"() IS 'Deletes the caller''s own user, for good.';

REVOKE ALL ON FUNCTION "public"."delete_account"() FROM PUBLIC, "anon", "service_role";

-- public/functions/dequeue_customer

CREATE OR REPLACE FUNCTION public.dequeue_customer (
  customer_id text,
  version     bigint
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.dequeue_customer(customer_id, version)
$function$;

GRANT EXECUTE ON FUNCTION "public"."dequeue_customer"(text, bigint) TO "service_role";

REVOKE ALL ON FUNCTION "public"."dequeue_customer"(text, bigint) FROM PUBLIC, "anon", "authenticated";

-- public/functions/discard_abandoned_uploads

CREATE OR REPLACE FUNCTION public.discard_abandoned_uploads (
  batch_size integer
)
  RETURNS integer
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.discard_abandoned_uploads(batch_size)
$function$;

GRANT EXECUTE ON FUNCTION "public"."discard_abandoned_uploads"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "public"."discard_abandoned_uploads"(integer) FROM PUBLIC, "anon", "authenticated";

-- public/functions/expected_stripe_account

CREATE OR REPLACE FUNCTION public.expected_stripe_account()
  RETURNS jsonb
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select private.expected_stripe_account()
$function$;

GRANT EXECUTE ON FUNCTION "public"."expected_stripe_account"() TO "service_role";

REVOKE ALL ON FUNCTION "public"."expected_stripe_account"() FROM PUBLIC, "anon", "authenticated";

-- public/functions/export_organization

CREATE OR REPLACE FUNCTION public.export_organization (
  org_id uuid,
  after  jsonb DEFAULT NULL::jsonb
)
  RETURNS jsonb
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  max_rows constant integer := 2000;
  max_bytes constant integer := 1024 * 1024;
  source record;
  -- Typed, so that plpgsql_check, and so `supabase db lint`, can follow the dynamic query.
  line text;
  row_key jsonb;
  lines text[] := '{}';
  bytes integer := 0;
  next_page jsonb;
begin
  perform private.require_permission(org_id, 'organization.export');

  select t.*, regexp_replace(t.relation::text, '^public\.', '') as name,
    private.column_list(private.primary_key_of(t.relation)) as key,
    lead(t.position) over (order by t.position) as next_position
  into source
  from private.exported_tables t join pg_class c on c.oid = t.relation
  where t.position >= coalesce((after ->> 'position')::integer, 0)
  order by t.position limit 1;
  if not found or (after ? 'key' and not (after -> 'key') ?& private.primary_key_of(source.relation)::text[]) then
    perform private.fail(400, 'invalid_cursor', 'This is not a position in the export.');
  end if;

  for line, row_key in execute format(
    'select jsonb_build_object(''table'', $3, ''row'', to_jsonb(r.*))::text as line,
       (select to_jsonb(k.*) from (select %2$s) as k) as key
     from (select * from %1$s r where %3$s %4$s order by %2$s limit %5$s) as r',
    source.relation, source.key, source.row_filter,
    case when after ? 'key'
      then format('and (%2$s) > (select %2$s from jsonb_populate_record(null::%1$s, $2))', source.relation, source.key)
    end,
    max_rows
  ) using org_id, after -> 'key', source.name
  loop
    lines := array_append(lines, line || E'\n');
    bytes := bytes + octet_length(line);
    if cardinality(lines) = max_rows or bytes >= max_bytes then
      next_page := jsonb_build_object('position', source.position, 'key', (
        select jsonb_object_agg(key, case jsonb_typeof(value) when 'number' then to_jsonb(value::text) else value end)
        from jsonb_each(row_key)
      ));
      exit;
    end if;
  end loop;

  if next_page is null and source.next_position is not null then
    next_page := jsonb_build_object('position', source.next_position);
  end if;
  return jsonb_build_object(
    'table', source.name, 'rows', cardinality(lines), 'lines', array_to_string(lines, ''), 'next', next_page
  );
exception when data_exception then
  perform private.fail(400, 'invalid_cursor', 'This is not a position in the export.');
end $function$;

GRANT EXECUTE ON FUNCTION "public"."export_organization"(uuid, jsonb) TO "authenticated";

REVOKE ALL ON FUNCTION "public"."export_organization"(uuid, jsonb) FROM PUBLIC, "anon", "service_role";

-- public/functions/finish_job_run

CREATE OR REPLACE FUNCTION public.finish_job_run (
  run_id  bigint,
  outcome text,
  summary jsonb,
  more    boolean
)
  RETURNS void
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  finished_job text;
begin
  update private.job_runs
  set finished_at = now(), outcome = finish_job_run.outcome, summary = finish_job_run.summary
  where id = run_id
  returning job into finished_job;
  -- A backlog drains call after call, without waiting for the schedule.
  if more then
    perform private.dispatch_job(finished_job);
  end if;
end $function$;

GRANT EXECUTE ON FUNCTION "public"."finish_job_run"(bigint, text, jsonb, boolean) TO "service_role";

REVOKE ALL ON FUNCTION "public"."finish_job_run"(bigint, text, jsonb, boolean) FROM PUBLIC, "anon", "authenticated";

-- public/functions/finish_stripe_sync

CREATE OR REPLACE FUNCTION public.finish_stripe_sync (
  customer_id   text,
  org_id        uuid,
  ticket        bigint,
  subscriptions jsonb,
  invoices      jsonb,
  event_id      text   DEFAULT NULL::text,
  event_type    text   DEFAULT NULL::text
)
  RETURNS text
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.finish_stripe_sync(customer_id, org_id, ticket, subscriptions, invoices, event_id, event_type)
$function$;

GRANT EXECUTE ON FUNCTION "public"."finish_stripe_sync"(text, uuid, bigint, jsonb, jsonb, text, text) TO "service_role";

REVOKE ALL ON FUNCTION "public"."finish_stripe_sync"(text, uuid, bigint, jsonb, jsonb, text, text) FROM PUBLIC, "anon", "authenticated";

-- public/functions/invitation_landing

CREATE OR REPLACE FUNCTION public.invitation_landing (
  token text
)
  RETURNS jsonb
  LANGUAGE sql
  STABLE
  SET search_path TO ''
RETURN private.invitation_landing(token);

GRANT EXECUTE ON FUNCTION "public"."invitation_landing"(text) TO "anon", "authenticated";

COMMENT ON FUNCTION "public"."invitation_landing"(text) IS 'Who invites to what, for whoever has a live token. Needs no sign-in.';

REVOKE ALL ON FUNCTION "public"."invitation_landing"(text) FROM PUBLIC, "service_role";

-- public/functions/invite_member

CREATE OR REPLACE FUNCTION public.invite_member (
  org_id      uuid,
  new_user_id uuid,
  new_role    text DEFAULT 'member'::text
)
  RETURNS public.organization_members
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  membership public.organization_members;
begin
  -- Updating first spares an existing member the insert triggers, such as the seat limit.
  update public.organization_members set role = new_role
  where organization_id = org_id and user_id = new_user_id
  returning * into membership;
  if not found then
    insert into public.organization_members (organization_id, user_id, role) values (org_id, new_user_id, new_role)
    on conflict (organization_id, user_id) do update set role = excluded.role
    returning * into membership;
  end if;
  return membership;
exception when foreign_key_violation or not_null_violation then
  perform private.fail(422, 'invalid_reference', 'No such user.', 'new_user_id');
end $function$;

GRANT EXECUTE ON FUNCTION "public"."invite_member"(uuid, uuid, text) TO "authenticated";

COMMENT ON FUNCTION "public"."invite_member"(uuid, uuid, text) IS 'Adds an existing user to the organization, or changes their role.';

REVOKE ALL ON FUNCTION "public"."invite_member"(uuid, uuid, text) FROM PUBLIC, "anon", "service_role";

-- public/functions/is_org_member

CREATE OR REPLACE FUNCTION public.is_org_member (
  org_id uuid
)
  RETURNS boolean
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select public.org_role(org_id) is not null
$function$;

GRANT EXECUTE ON FUNCTION "public"."is_org_member"(uuid) TO "authenticated";

COMMENT ON FUNCTION "public"."is_org_member"(uuid) IS 'Whether the caller belongs to the organization. Too slow for policies.';

REVOKE ALL ON FUNCTION "public"."is_org_member"(uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/list_permissions

CREATE OR REPLACE FUNCTION public.list_permissions (
  org_id uuid
)
  RETURNS TABLE (
    name        text,
    description text
  )
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select * from private.list_permissions(org_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."list_permissions"(uuid) TO "authenticated";

COMMENT ON FUNCTION "public"."list_permissions"(uuid) IS 'The permissions that exist. For members.';

REVOKE ALL ON FUNCTION "public"."list_permissions"(uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/list_roles

CREATE OR REPLACE FUNCTION public.list_roles (
  org_id uuid
)
  RETURNS TABLE (
    name        text,
    permissions text[],
    built_in    boolean
  )
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select * from private.list_roles(org_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."list_roles"(uuid) TO "authenticated";

COMMENT ON FUNCTION "public"."list_roles"(uuid) IS 'The built-in roles by rank, then the organization''s own. For members.';

REVOKE ALL ON FUNCTION "public"."list_roles"(uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/list_ticket_labels

CREATE OR REPLACE FUNCTION public.list_ticket_labels (
  org_id   uuid,
  after    text    DEFAULT NULL::text,
  max_rows integer DEFAULT 100
)
  RETURNS TABLE (
    label text
  )
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select * from private.list_ticket_labels(org_id, after, max_rows)
$function$;

GRANT EXECUTE ON FUNCTION "public"."list_ticket_labels"(uuid, text, integer) TO "authenticated";

COMMENT ON FUNCTION "public"."list_ticket_labels"(uuid, text, integer) IS 'The labels that the organization''s tickets have, in alphabetical order.';

REVOKE ALL ON FUNCTION "public"."list_ticket_labels"(uuid, text, integer) FROM PUBLIC, "anon", "service_role";

-- public/functions/list_tickets

CREATE OR REPLACE FUNCTION public.list_tickets (
  org_id        uuid,
  q             text                     DEFAULT NULL::text,
  number        integer                  DEFAULT NULL::integer,
  project_id    uuid                     DEFAULT NULL::uuid,
  statuses      text[]                   DEFAULT NULL::text[],
  priorities    text[]                   DEFAULT NULL::text[],
  labels        text[]                   DEFAULT NULL::text[],
  assignee_id   uuid                     DEFAULT NULL::uuid,
  unassigned    boolean                  DEFAULT false,
  created_by    uuid                     DEFAULT NULL::uuid,
  due_before    date                     DEFAULT NULL::date,
  updated_since timestamp with time zone DEFAULT NULL::timestamp WITH time zone,
  sort          text                     DEFAULT 'created_at'::text,
  after         jsonb                    DEFAULT NULL::jsonb,
  max_rows      integer                  DEFAULT 50
)
  RETURNS SETOF public.tickets
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  ids uuid[] := private.find_tickets(
    org_id,
    (q, number, project_id, statuses, priorities, labels, assignee_id, unassigned, created_by, due_before, updated_since),
    sort, after, max_rows
  );
begin
  -- One lookup for each id. Given them all at once, the planner may prefer to go through the caller's organizations.
  return query
  select ticket.* from unnest(ids) with ordinality as match (id, position),
    lateral (select * from public.tickets t where t.id = match.id offset 0) as ticket
  order by match.position;
end $function$;

GRANT EXECUTE
  ON FUNCTION "public"."list_tickets"(uuid, text, integer, uuid, text[], text[], text[], uuid, boolean, uuid, date, timestamp WITH time zone, text, jsonb, integer)
  TO "authenticated";

COMMENT ON FUNCTION "public"."list_tickets"(uuid, text, integer, uuid, text[], text[], text[], uuid, boolean, uuid, date, timestamp
  with time zone, text, jsonb, integer) IS 'Searches, filters and sorts. For the next page, pass the last ticket as `after`.';

REVOKE ALL
  ON FUNCTION "public"."list_tickets"(uuid, text, integer, uuid, text[], text[], text[], uuid, boolean, uuid, date, timestamp WITH time zone, text, jsonb, integer)
  FROM "postgres";

GRANT EXECUTE
  ON FUNCTION "public"."list_tickets"(uuid, text, integer, uuid, text[], text[], text[], uuid, boolean, uuid, date, timestamp WITH time zone, text, jsonb, integer)
  TO "postgres";

REVOKE ALL
  ON FUNCTION "public"."list_tickets"(uuid, text, integer, uuid, text[], text[], text[], uuid, boolean, uuid, date, timestamp WITH time zone, text, jsonb, integer)
  FROM PUBLIC, "anon", "service_role";

-- public/functions/mark_customer_unknown

CREATE OR REPLACE FUNCTION public.mark_customer_unknown (
  customer_id text
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.mark_customer_unknown(customer_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."mark_customer_unknown"(text) TO "service_role";

REVOKE ALL ON FUNCTION "public"."mark_customer_unknown"(text) FROM PUBLIC, "anon", "authenticated";

-- public/functions/member_name

CREATE OR REPLACE FUNCTION public.member_name (
  org_id   uuid,
  actor_id uuid
)
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return private.member_name(org_id, actor_id);
end $function$;

GRANT EXECUTE ON FUNCTION "public"."member_name"(uuid, uuid) TO "authenticated";

COMMENT ON FUNCTION "public"."member_name"(uuid, uuid) IS 'The name of a member, a former member or an API key. For members.';

REVOKE ALL ON FUNCTION "public"."member_name"(uuid, uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/move_stripe_scan

CREATE OR REPLACE FUNCTION public.move_stripe_scan (
  after_id text DEFAULT NULL::text
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  update private.stripe_customer_scan set starting_after = after_id where only_row
$function$;

GRANT EXECUTE ON FUNCTION "public"."move_stripe_scan"(text) TO "service_role";

REVOKE ALL ON FUNCTION "public"."move_stripe_scan"(text) FROM PUBLIC, "anon", "authenticated";

-- public/functions/my_invitations

CREATE OR REPLACE FUNCTION public.my_invitations()
  RETURNS SETOF public.received_invitation
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select * from private.my_invitations()
$function$;

GRANT EXECUTE ON FUNCTION "public"."my_invitations"() TO "authenticated";

COMMENT ON FUNCTION "public"."my_invitations"() IS 'The pending invitations for the caller''s confirmed address.';

REVOKE ALL ON FUNCTION "public"."my_invitations"() FROM PUBLIC, "anon", "service_role";

-- public/functions/operator_overview

CREATE OR REPLACE FUNCTION public.operator_overview (
  after_id uuid    DEFAULT NULL::uuid,
  max_rows integer DEFAULT 100
)
  RETURNS jsonb
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.operator_overview(after_id, max_rows)
$function$;

GRANT EXECUTE ON FUNCTION "public"."operator_overview"(uuid, integer) TO "authenticated";

COMMENT ON FUNCTION "public"."operator_overview"(uuid, integer) IS 'For users listed in private.operators. Each call is logged.';

REVOKE ALL ON FUNCTION "public"."operator_overview"(uuid, integer) FROM PUBLIC, "anon", "service_role";

-- public/functions/org_role

CREATE OR REPLACE FUNCTION public.org_role (
  org_id uuid
)
  RETURNS text
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
begin
  return case when 'organization.read' = any (private.permissions_in(org_id)) then private.role_in(org_id) end;
end $function$;

GRANT EXECUTE ON FUNCTION "public"."org_role"(uuid) TO "authenticated";

COMMENT ON FUNCTION "public"."org_role"(uuid) IS 'The caller''s role in the organization, or null.';

REVOKE ALL ON FUNCTION "public"."org_role"(uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/preview_invitation

CREATE OR REPLACE FUNCTION public.preview_invitation (
  token         text DEFAULT NULL::text,
  invitation_id uuid DEFAULT NULL::uuid
)
  RETURNS public.received_invitation
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select * from private.preview_invitation(token, invitation_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."preview_invitation"(text, uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "public"."preview_invitation"(text, uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/prune

CREATE OR REPLACE FUNCTION public.prune (
  batch_size integer
)
  RETURNS TABLE (
    relation text,
    deleted  integer
  )
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select * from private.prune(batch_size)
$function$;

GRANT EXECUTE ON FUNCTION "public"."prune"(integer) TO "service_role";

REVOKE ALL ON FUNCTION "public"."prune"(integer) FROM PUBLIC, "anon", "authenticated";

-- public/functions/record_stripe_account

CREATE OR REPLACE FUNCTION public.record_stripe_account (
  account_id text    DEFAULT NULL::text,
  is_live    boolean DEFAULT NULL::boolean
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.record_stripe_account(account_id, is_live)
$function$;

GRANT EXECUTE ON FUNCTION "public"."record_stripe_account"(text, boolean) TO "service_role";

REVOKE ALL ON FUNCTION "public"."record_stripe_account"(text, boolean) FROM PUBLIC, "anon", "authenticated";

-- public/functions/resend_invitation

CREATE OR REPLACE FUNCTION public.resend_invitation (
  invitation_id uuid,
  send_email    boolean DEFAULT true
)
  RETURNS jsonb
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.resend_invitation(invitation_id, send_email)
$function$;

GRANT EXECUTE ON FUNCTION "public"."resend_invitation"(uuid, boolean) TO "authenticated";

COMMENT ON FUNCTION "public"."resend_invitation"(uuid, boolean) IS 'Renews a pending or expired invitation. Its old token stops working.';

REVOKE ALL ON FUNCTION "public"."resend_invitation"(uuid, boolean) FROM PUBLIC, "anon", "service_role";

-- public/functions/revoke_api_key

CREATE OR REPLACE FUNCTION public.revoke_api_key (
  org_id uuid,
  key_id uuid
)
  RETURNS boolean
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
begin
  perform private.require_permission(org_id, 'api_keys.manage');
  delete from public.api_keys where organization_id = org_id and id = key_id;
  return found;
end $function$;

GRANT EXECUTE ON FUNCTION "public"."revoke_api_key"(uuid, uuid) TO "authenticated";

COMMENT ON FUNCTION "public"."revoke_api_key"(uuid, uuid) IS 'Returns whether there was such a key. Unlike a plain delete, it says why it may not.';

REVOKE ALL ON FUNCTION "public"."revoke_api_key"(uuid, uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/revoke_invitation

CREATE OR REPLACE FUNCTION public.revoke_invitation (
  invitation_id uuid
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.revoke_invitation(invitation_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."revoke_invitation"(uuid) TO "authenticated";

REVOKE ALL ON FUNCTION "public"."revoke_invitation"(uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/run_backfill

CREATE OR REPLACE FUNCTION public.run_backfill()
  RETURNS boolean
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.run_backfill()
$function$;

GRANT EXECUTE ON FUNCTION "public"."run_backfill"() TO "service_role";

REVOKE ALL ON FUNCTION "public"."run_backfill"() FROM PUBLIC, "anon", "authenticated";

-- public/functions/search_tickets

CREATE OR REPLACE FUNCTION public.search_tickets (
  org_id            uuid,
  q                 text,
  project_id        uuid                     DEFAULT NULL::uuid,
  status            text                     DEFAULT NULL::text,
  priority          text                     DEFAULT NULL::text,
  assignee_id       uuid                     DEFAULT NULL::uuid,
  label             text                     DEFAULT NULL::text,
  before_created_at timestamp with time zone DEFAULT NULL::timestamp WITH time zone,
  before_id         uuid                     DEFAULT NULL::uuid,
  max_rows          integer                  DEFAULT 50
)
  RETURNS SETOF public.tickets
  LANGUAGE plpgsql
  STABLE
  SET search_path TO ''
  AS $function$
declare
  ids uuid[] := private.matching_tickets(
    org_id, q, project_id, status, priority, assignee_id, label, before_created_at, before_id, max_rows
  );
begin
  -- One lookup for each id. Given them all at once, the planner may prefer to go through the caller's organizations.
  return query
  select ticket.* from unnest(ids) with ordinality as match (id, position),
    lateral (select * from public.tickets t where t.id = match.id offset 0) as ticket
  order by match.position;
end $function$;

GRANT EXECUTE ON FUNCTION "public"."search_tickets"(uuid, text, uuid, text, text, uuid, text, timestamp WITH time zone, uuid, integer) TO "authenticated";

COMMENT ON FUNCTION "public"."search_tickets"(uuid, text, uuid, text, text, uuid, text, timestamp with time zone, uuid, integer) IS 'Tickets in which every word of q begins a word of the title or body, whatever the case and accents. Newest first.';

REVOKE ALL ON FUNCTION "public"."search_tickets"(uuid, text, uuid, text, text, uuid, text, timestamp WITH time zone, uuid, integer) FROM PUBLIC, "anon", "service_role";

-- public/functions/settle_invoice

CREATE OR REPLACE FUNCTION public.settle_invoice (
  invoice_id uuid,
  state      jsonb
)
  RETURNS void
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.settle_invoice(invoice_id, state)
$function$;

GRANT EXECUTE ON FUNCTION "public"."settle_invoice"(uuid, jsonb) TO "service_role";

REVOKE ALL ON FUNCTION "public"."settle_invoice"(uuid, jsonb) FROM PUBLIC, "anon", "authenticated";

-- public/functions/settle_mail

CREATE OR REPLACE FUNCTION public.settle_mail (
  mail_id uuid,
  attempt integer,
  outcome text,
  reason  text    DEFAULT NULL::text,
  error   text    DEFAULT NULL::text
)
  RETURNS text
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  select private.settle_mail(mail_id, attempt, outcome, reason, error)
$function$;

GRANT EXECUTE ON FUNCTION "public"."settle_mail"(uuid, integer, text, text, text) TO "service_role";

REVOKE ALL ON FUNCTION "public"."settle_mail"(uuid, integer, text, text, text) FROM PUBLIC, "anon", "authenticated";

-- public/functions/start_job_run

CREATE OR REPLACE FUNCTION public.start_job_run (
  job text
)
  RETURNS bigint
  LANGUAGE sql
  SET search_path TO ''
  AS $function$
  insert into private.job_runs (job) values (job) returning id
$function$;

GRANT EXECUTE ON FUNCTION "public"."start_job_run"(text) TO "service_role";

REVOKE ALL ON FUNCTION "public"."start_job_run"(text) FROM PUBLIC, "anon", "authenticated";

-- public/functions/stripe_scan_position

CREATE OR REPLACE FUNCTION public.stripe_scan_position()
  RETURNS text
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select starting_after from private.stripe_customer_scan
$function$;

GRANT EXECUTE ON FUNCTION "public"."stripe_scan_position"() TO "service_role";

REVOKE ALL ON FUNCTION "public"."stripe_scan_position"() FROM PUBLIC, "anon", "authenticated";

-- public/functions/target_name

CREATE OR REPLACE FUNCTION public.target_name (
  public .audit_log
)
  RETURNS text
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select private.member_name($1.organization_id, $1.target_id)
$function$;

GRANT EXECUTE ON FUNCTION "public"."target_name"(public.audit_log) TO "authenticated";

COMMENT ON FUNCTION "public"."target_name"(public.audit_log) IS 'Computed column. Null unless the target is a person or an API key.';

REVOKE ALL ON FUNCTION "public"."target_name"(public.audit_log) FROM PUBLIC, "anon", "service_role";

-- public/functions/transfer_organization

CREATE OR REPLACE FUNCTION public.transfer_organization (
  org_id       uuid,
  new_owner_id uuid
)
  RETURNS public.organization_members
  LANGUAGE plpgsql
  SET search_path TO ''
  AS $function$
declare
  membership public.organization_members;
begin
  -- Both rows first and in one order, so that crossing transfers queue instead of deadlocking.
  perform from public.organization_members
  where organization_id = org_id and user_id in (auth.uid(), new_owner_id)
  order by user_id for no key update;
  perform private.require_permission(org_id, 'organization.transfer');

  update public.organization_members set role = 'owner'
  where organization_id = org_id and user_id = new_owner_id and user_id <> auth.uid()
  returning * into membership;
  if not found then
    perform private.fail(422, 'invalid_reference', 'The new owner must be another member of the organization.', 'user_id');
  end if;
  update public.organization_members set role = 'admin' where organization_id = org_id and user_id = auth.uid();
  return membership;
end $function$;

GRANT EXECUTE ON FUNCTION "public"."transfer_organization"(uuid, uuid) TO "authenticated";

COMMENT ON FUNCTION "public"."transfer_organization"(uuid, uuid) IS 'Makes a member the owner and the caller an admin.';

REVOKE ALL ON FUNCTION "public"."transfer_organization"(uuid, uuid) FROM PUBLIC, "anon", "service_role";

-- public/functions/unlinked_customers

CREATE OR REPLACE FUNCTION public.unlinked_customers (
  customers jsonb
)
  RETURNS SETOF text
  LANGUAGE sql
  STABLE
  SET search_path TO ''
  AS $function$
  select private.unlinked_customers(customers)
$function$;

GRANT EXECUTE ON FUNCTION "public"."unlinked_customers"(jsonb) TO "service_role";

REVOKE ALL ON FUNCTION "public"."unlinked_customers"(jsonb) FROM PUBLIC, "anon", "authenticated";

-- public/schema

COMMENT ON SCHEMA "public" IS 'standard public schema';

REVOKE ALL ON SCHEMA "public" FROM PUBLIC;

GRANT USAGE ON SCHEMA "public" TO PUBLIC;

GRANT USAGE ON SCHEMA "public" TO "anon";

GRANT USAGE ON SCHEMA "public" TO "authenticated";

GRANT CREATE, USAGE ON SCHEMA "public" TO "pg_database_owner";

GRANT USAGE ON SCHEMA "public" TO "service_role";

-- public/tables/api_keys

CREATE TABLE "public"."api_keys" (
  "id"              uuid                     NOT NULL,
  "organization_id" uuid                     NOT NULL,
  "name"            text                     NOT NULL,
  "role"            text                     NOT NULL,
  "expires_at"      timestamp with time zone,
  "last_used_at"    timestamp with time zone,
  "created_by"      uuid,
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "api_keys_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "api_keys_pkey" PRIMARY KEY (id),
  CONSTRAINT "api_keys_role_check" CHECK ((role <> 'owner'::text)),
  CONSTRAINT "api_keys_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "api_keys_created_by_fkey" FOREIGN KEY (created_by) REFERENCES public.profiles(id) ON DELETE SET NULL,
  CONSTRAINT "api_keys_name_check" CHECK (private.is_name(name))
);

ALTER TABLE "public"."api_keys"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."api_keys"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX api_keys_created_by_idx ON public.api_keys USING btree (created_by);

CREATE INDEX api_keys_organization_id_created_at_id_idx ON public.api_keys USING btree (organization_id, created_at DESC, id DESC);

CREATE TRIGGER _100_authorize_delete
  BEFORE DELETE ON public.api_keys
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('api_keys.manage');

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.api_keys
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _120_refuse_anonymous
  BEFORE INSERT ON public.api_keys
  FOR EACH ROW
  EXECUTE FUNCTION private.refuse_anonymous_user('create API keys');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.api_keys
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE TRIGGER _200_lock_organization
  BEFORE DELETE ON public.api_keys
  FOR EACH ROW
  EXECUTE FUNCTION private.lock_row_organization();

CREATE TRIGGER _210_authorize_again
  BEFORE DELETE ON public.api_keys
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_key_revocation();

CREATE TRIGGER _300_require_role
  AFTER INSERT OR UPDATE OF ROLE ON public.api_keys
  FOR EACH ROW
  EXECUTE FUNCTION private.require_existing_role();

CREATE TRIGGER _390_refuse_restricted
  AFTER INSERT ON public.api_keys
  FOR EACH ROW
  EXECUTE FUNCTION private.refuse_restricted_growth();

CREATE TRIGGER _500_audit_delete
  AFTER DELETE ON public.api_keys
  FOR EACH ROW
  EXECUTE FUNCTION private.audit_row('api_key.revoked', 'id');

CREATE TRIGGER _500_audit_insert
  AFTER INSERT ON public.api_keys
  FOR EACH ROW
  EXECUTE FUNCTION private.audit_row('api_key.created', 'id');

CREATE TRIGGER _500_audit_update
  AFTER UPDATE OF name, ROLE, expires_at ON public.api_keys
  FOR EACH ROW
  EXECUTE FUNCTION private.audit_row('api_key.updated', 'id');

CREATE TRIGGER _610_revoke_unbacked_invitations
  AFTER DELETE ON public.api_keys
  FOR EACH ROW
  EXECUTE FUNCTION private.revoke_invitations_without_backing();

CREATE POLICY "no row estimates" ON "public"."api_keys"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members delete" ON "public"."api_keys"
  FOR DELETE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('api_keys.manage'::text) AS organizations_with)::uuid[])));

CREATE POLICY "permitted members select" ON "public"."api_keys"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('api_keys.manage'::text) AS organizations_with)::uuid[])));

COMMENT ON COLUMN "public"."api_keys"."last_used_at" IS 'To the minute. Reads and failed requests cannot record it.';

COMMENT ON TABLE "public"."api_keys" IS 'Made by create_api_key, and revoked by deleting the row. The key itself is kept nowhere.';

GRANT DELETE, SELECT ON TABLE "public"."api_keys" TO "authenticated";

GRANT DELETE, SELECT ON TABLE "public"."api_keys" TO "service_role";

-- public/tables/audit_log

CREATE TABLE "public"."audit_log" (
  "id"              uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "organization_id" uuid                     NOT NULL,
  "actor_id"        uuid,
  "action"          text                     NOT NULL,
  "target_id"       uuid,
  "changes"         jsonb                    NOT NULL,
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "audit_log_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "audit_log_pkey" PRIMARY KEY (id),
  CONSTRAINT "audit_log_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE
);

ALTER TABLE "public"."audit_log"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."audit_log"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX audit_log_address ON public.audit_log USING btree (((changes #>> '{after,email}'::text[])))
  WHERE ((changes #>> '{after,email}'::text[]) IS NOT NULL);

CREATE INDEX audit_log_answers ON public.audit_log USING btree (actor_id)
  WHERE (action = ANY (ARRAY['invitation.accepted'::text, 'invitation.declined'::text]));

CREATE INDEX audit_log_organization_id_created_at_id_idx ON public.audit_log USING btree (organization_id, created_at DESC, id DESC);

CREATE INDEX audit_log_organization_id_target_id_idx ON public.audit_log USING btree (organization_id, target_id);

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.audit_log
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.audit_log
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE POLICY "no row estimates" ON "public"."audit_log"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members select" ON "public"."audit_log"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('audit_log.read'::text) AS organizations_with)::uuid[])));

COMMENT ON COLUMN "public"."audit_log"."actor_id" IS 'Null when no user acted. No foreign key: the entry still tells actors apart after their users are deleted.';

COMMENT ON COLUMN "public"."audit_log"."changes" IS '{before, after}: the fields that changed, or null on a side with no row.';

GRANT SELECT ON TABLE "public"."audit_log" TO "authenticated";

GRANT SELECT ON TABLE "public"."audit_log" TO "service_role";

-- public/tables/invitations

CREATE TABLE "public"."invitations" (
  "id"              uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "organization_id" uuid                     NOT NULL,
  "email"           text                     NOT NULL,
  "role"            text                     NOT NULL DEFAULT 'member'::text,
  "status"          text                     NOT NULL DEFAULT 'pending'::text,
  "expires_at"      timestamp with time zone NOT NULL DEFAULT (now() + '7 days'::interval),
  "delivery_status" text                     NOT NULL DEFAULT 'not_requested'::text,
  "delivery_error"  text,
  "invited_by"      uuid,
  "answered_by"     uuid,
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "invitations_delivery_status_check"
    CHECK ((delivery_status = ANY (ARRAY['not_requested'::text, 'queued'::text, 'retrying'::text, 'sent'::text, 'failed'::text, 'cancelled'::text]))),
  CONSTRAINT "invitations_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "invitations_pkey" PRIMARY KEY (id),
  CONSTRAINT "invitations_status_check" CHECK ((status = ANY (ARRAY['pending'::text, 'accepted'::text, 'declined'::text, 'revoked'::text, 'expired'::text]))),
  CONSTRAINT "invitations_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "invitations_answered_by_fkey" FOREIGN KEY (answered_by) REFERENCES public.profiles(id) ON DELETE SET NULL,
  CONSTRAINT "invitations_invited_by_fkey" FOREIGN KEY (invited_by) REFERENCES public.profiles(id) ON DELETE SET NULL,
  CONSTRAINT "invitations_email_check" CHECK (private.is_email(email))
);

ALTER TABLE "public"."invitations"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."invitations"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX invitations_answered_by_idx ON public.invitations USING btree (answered_by);

CREATE INDEX invitations_email_idx ON public.invitations USING btree (email);

CREATE INDEX invitations_expires_at_idx ON public.invitations USING btree (expires_at);

CREATE INDEX invitations_invited_by_idx ON public.invitations USING btree (invited_by);

CREATE UNIQUE INDEX invitations_one_pending ON public.invitations USING btree (organization_id, email)
  WHERE (status = 'pending'::text);

CREATE INDEX invitations_organization_id_created_at_id_idx ON public.invitations USING btree (organization_id, created_at DESC, id DESC);

CREATE INDEX invitations_role_idx ON public.invitations USING btree (ROLE);

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.invitations
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _120_refuse_anonymous
  BEFORE INSERT OR UPDATE OF expires_at ON public.invitations
  FOR EACH ROW
  EXECUTE FUNCTION private.refuse_anonymous_user('send invitations');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.invitations
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE TRIGGER _200_cancel_mail
  BEFORE UPDATE OF status ON public.invitations
  FOR EACH ROW
  WHEN ((new.status <> 'pending'::text))
  EXECUTE FUNCTION private.cancel_mail_of_closed_invitation();

CREATE TRIGGER _300_require_role
  AFTER INSERT OR UPDATE OF ROLE ON public.invitations
  FOR EACH ROW
  EXECUTE FUNCTION private.require_existing_role();

CREATE TRIGGER _390_refuse_restricted
  AFTER INSERT OR UPDATE OF expires_at ON public.invitations
  FOR EACH ROW
  WHEN ((new.status = 'pending'::text))
  EXECUTE FUNCTION private.refuse_restricted_growth();

CREATE TRIGGER _400_seat
  AFTER INSERT OR UPDATE OF status, expires_at ON public.invitations
  FOR EACH ROW
  EXECUTE FUNCTION private.seat_invitation();

CREATE TRIGGER _500_audit
  AFTER INSERT OR UPDATE OF status ON public.invitations
  FOR EACH ROW
  EXECUTE FUNCTION private.audit_invitation();

CREATE POLICY "no row estimates" ON "public"."invitations"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members select" ON "public"."invitations"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('invitations.read'::text) AS organizations_with)::uuid[])));

COMMENT ON COLUMN "public"."invitations"."status" IS 'Can still read "pending" after expires_at; current_status never does.';

COMMENT ON TABLE "public"."invitations" IS 'Written through create_invitation and its siblings.';

GRANT SELECT ON TABLE "public"."invitations" TO "authenticated";

GRANT SELECT ON TABLE "public"."invitations" TO "service_role";

-- public/tables/invoice_lines

CREATE TABLE "public"."invoice_lines" (
  "id"              uuid    NOT NULL DEFAULT gen_random_uuid(),
  "organization_id" uuid    NOT NULL,
  "invoice_id"      uuid    NOT NULL,
  "description"     text    NOT NULL,
  "seat_days"       integer NOT NULL,
  "seat_price"      integer NOT NULL,
  "period_days"     integer NOT NULL,
  "amount"          bigint  NOT NULL,
  CONSTRAINT "invoice_lines_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "invoice_lines_pkey" PRIMARY KEY (id),
  CONSTRAINT "invoice_lines_organization_id_invoice_id_fkey" FOREIGN KEY (organization_id, invoice_id) REFERENCES public.invoices(organization_id, id) ON DELETE CASCADE,
  CONSTRAINT "invoice_lines_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE
);

ALTER TABLE "public"."invoice_lines"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."invoice_lines"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX invoice_lines_organization_id_invoice_id_idx ON public.invoice_lines USING btree (organization_id, invoice_id);

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.invoice_lines
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _120_keep_as_issued
  BEFORE DELETE OR UPDATE ON public.invoice_lines
  FOR EACH ROW
  EXECUTE FUNCTION private.keep_as_issued();

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.invoice_lines
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE POLICY "no row estimates" ON "public"."invoice_lines"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members select" ON "public"."invoice_lines"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('invoices.read'::text) AS organizations_with)::uuid[])));

COMMENT ON COLUMN "public"."invoice_lines"."amount" IS 'seat_days × seat_price ÷ period_days. Only the invoice''s total is rounded half up.';

GRANT SELECT ON TABLE "public"."invoice_lines" TO "authenticated";

GRANT SELECT ON TABLE "public"."invoice_lines" TO "service_role";

-- public/tables/invoices

CREATE TABLE "public"."invoices" (
  "id"                 uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "organization_id"    uuid                     NOT NULL,
  "subscription_id"    uuid                     NOT NULL,
  "number"             integer                  NOT NULL,
  "period_start"       date                     NOT NULL,
  "period_end"         date                     NOT NULL,
  "currency"           text                     NOT NULL,
  "total"              bigint                   NOT NULL,
  "status"             text                     NOT NULL DEFAULT 'pending'::text,
  "stripe_invoice_id"  text,
  "hosted_invoice_url" text,
  "paid_at"            timestamp with time zone,
  "created_at"         timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  "amount_due"         bigint,
  "overdue_at"         timestamp with time zone,
  CONSTRAINT "invoices_check" CHECK ((period_end > period_start)),
  CONSTRAINT "invoices_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "invoices_organization_id_number_key" UNIQUE (organization_id, number),
  CONSTRAINT "invoices_organization_id_subscription_id_period_start_key" UNIQUE (organization_id, subscription_id, period_start),
  CONSTRAINT "invoices_pkey" PRIMARY KEY (id),
  CONSTRAINT "invoices_status_check" CHECK ((status = ANY (ARRAY['pending'::text, 'open'::text, 'failed'::text, 'paid'::text, 'void'::text, 'uncollectible'::text]))),
  CONSTRAINT "invoices_stripe_invoice_id_key" UNIQUE (stripe_invoice_id),
  CONSTRAINT "invoices_total_check" CHECK ((total > 0)),
  CONSTRAINT "invoices_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "invoices_organization_id_subscription_id_fkey" FOREIGN KEY (organization_id, subscription_id) REFERENCES public.subscriptions(organization_id, id) ON DELETE CASCADE
);

ALTER TABLE "public"."invoices"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."invoices"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX invoices_organization_id_created_at_id_idx ON public.invoices USING btree (organization_id, created_at DESC, id DESC);

CREATE INDEX invoices_organization_id_idx ON public.invoices USING btree (organization_id)
  WHERE (overdue_at IS NOT NULL);

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.invoices
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _120_keep_as_issued
  BEFORE DELETE OR UPDATE ON public.invoices
  FOR EACH ROW
  EXECUTE FUNCTION private.keep_as_issued('status', 'stripe_invoice_id', 'hosted_invoice_url', 'paid_at', 'amount_due', 'overdue_at');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.invoices
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE TRIGGER _200_date_overdue
  BEFORE UPDATE ON public.invoices
  FOR EACH ROW
  EXECUTE FUNCTION private.date_overdue_invoice();

CREATE TRIGGER _600_keep_outbox
  AFTER INSERT OR UPDATE OF status ON public.invoices
  FOR EACH ROW
  EXECUTE FUNCTION private.keep_invoice_outbox();

CREATE TRIGGER _600_notify_failed_payment
  AFTER UPDATE ON public.invoices
  FOR EACH ROW
  WHEN (((new.status = 'failed'::text) AND (old.status <> 'failed'::text)))
  EXECUTE FUNCTION private.notify_failed_payment();

CREATE POLICY "no row estimates" ON "public"."invoices"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members select" ON "public"."invoices"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('invoices.read'::text) AS organizations_with)::uuid[])));

COMMENT ON COLUMN "public"."invoices"."amount_due" IS 'What Stripe asks for, after discounts, tax and credit. Null while pending.';

COMMENT ON COLUMN "public"."invoices"."overdue_at" IS 'While it is unpaid: its due date, or else when a payment first failed.';

COMMENT ON COLUMN "public"."invoices"."period_end" IS 'The first UTC day after the period.';

COMMENT ON COLUMN "public"."invoices"."status" IS '"pending" until Stripe has finalized it; "failed" is open after a failed payment.';

COMMENT ON COLUMN "public"."invoices"."total" IS 'Before discounts and tax.';

COMMENT ON TABLE "public"."invoices" IS 'Extra seats, in arrears. The base fee''s invoices are Stripe''s alone.';

GRANT SELECT ON TABLE "public"."invoices" TO "authenticated";

GRANT SELECT ON TABLE "public"."invoices" TO "service_role";

-- public/tables/organization_members

CREATE TABLE "public"."organization_members" (
  "organization_id" uuid                     NOT NULL,
  "user_id"         uuid                     NOT NULL,
  "role"            text                     NOT NULL DEFAULT 'member'::text,
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "organization_members_pkey" PRIMARY KEY (organization_id, user_id),
  CONSTRAINT "organization_members_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "organization_members_user_id_fkey" FOREIGN KEY (user_id) REFERENCES public.profiles(id) ON DELETE CASCADE
);

ALTER TABLE "public"."organization_members"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."organization_members"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX organization_members_organization_id_created_at_user_id_idx ON public.organization_members USING btree (organization_id, created_at DESC, user_id DESC);

CREATE INDEX organization_members_role_organization_id_idx ON public.organization_members USING btree (ROLE, organization_id);

CREATE INDEX organization_members_user_id_organization_id_role_idx ON public.organization_members USING btree (user_id, organization_id) INCLUDE (ROLE);

CREATE TRIGGER _100_authorize
  BEFORE INSERT OR DELETE OR UPDATE ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_member_write();

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.organization_members
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _110_keep_user
  BEFORE UPDATE ON public.organization_members
  FOR EACH ROW
  WHEN ((new.user_id IS DISTINCT FROM old.user_id))
  EXECUTE FUNCTION private.refuse_key_change('user_id');

CREATE TRIGGER _120_refuse_anonymous
  BEFORE INSERT ON public.organization_members
  FOR EACH ROW
  WHEN ((new.user_id <> auth.uid()))
  EXECUTE FUNCTION private.refuse_anonymous_user('add members');

CREATE TRIGGER _200_lock_organization
  BEFORE INSERT OR DELETE OR UPDATE ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.lock_row_organization();

CREATE TRIGGER _210_authorize_again
  BEFORE INSERT OR DELETE OR UPDATE ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_member_write();

CREATE TRIGGER _220_guard_pending
  BEFORE INSERT OR UPDATE OF ROLE ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.guard_pending_membership();

CREATE TRIGGER _300_close_overtaken_invitation
  AFTER INSERT ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.close_overtaken_invitation();

CREATE TRIGGER _300_refuse_api_key
  AFTER INSERT ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.refuse_api_key_member();

CREATE TRIGGER _300_require_role
  AFTER INSERT OR UPDATE OF ROLE ON public.organization_members
  FOR EACH ROW
  WHEN ((new.role <> ''::text))
  EXECUTE FUNCTION private.require_existing_role();

CREATE TRIGGER _310_refuse_deleted_insert AFTER INSERT ON public.organization_members
  REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION private.refuse_deleted_parent (
  'users'
);

CREATE TRIGGER _310_refuse_deleted_update AFTER UPDATE ON public.organization_members
  REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION private.refuse_deleted_parent (
  'users'
);

CREATE TRIGGER _390_refuse_restricted
  AFTER INSERT ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.refuse_restricted_growth();

CREATE TRIGGER _400_keep_an_owner
  AFTER DELETE OR UPDATE OF ROLE ON public.organization_members
  FOR EACH ROW
  WHEN ((old.role = 'owner'::text))
  EXECUTE FUNCTION private.keep_an_owner();

CREATE TRIGGER _400_seat
  AFTER INSERT ON public.organization_members REFERENCING NEW TABLE AS added
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.seat_members();

CREATE TRIGGER _500_audit_delete
  AFTER DELETE ON public.organization_members
  FOR EACH ROW
  WHEN ((old.role <> ''::text))
  EXECUTE FUNCTION private.audit_row('member.removed', 'user_id');

CREATE TRIGGER _500_audit_insert
  AFTER INSERT ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.audit_row('member.added', 'user_id');

CREATE TRIGGER _500_audit_update
  AFTER UPDATE ON public.organization_members
  FOR EACH ROW
  WHEN ((new.role <> ''::text))
  EXECUTE FUNCTION private.audit_row('member.role_changed', 'user_id');

CREATE TRIGGER _500_record_removal
  AFTER UPDATE OF ROLE ON public.organization_members
  FOR EACH ROW
  WHEN (((old.role <> ''::text) AND (new.role = ''::text)))
  EXECUTE FUNCTION private.record_removal();

CREATE TRIGGER _500_record_seats_freed
  AFTER DELETE ON public.organization_members REFERENCING OLD TABLE AS changed
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.record_seat_changes();

CREATE TRIGGER _500_record_seats_taken
  AFTER INSERT ON public.organization_members REFERENCING NEW TABLE AS changed
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.record_seat_changes();

CREATE TRIGGER _600_discard_emails_early
  AFTER UPDATE OF ROLE ON public.organization_members
  FOR EACH ROW
  WHEN ((new.role = ''::text))
  EXECUTE FUNCTION private.discard_member_emails();

CREATE TRIGGER _600_discard_emails
  AFTER DELETE ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.discard_member_emails();

CREATE TRIGGER _600_notify_added_member
  AFTER INSERT ON public.organization_members
  FOR EACH ROW
  WHEN ((new.user_id <> auth.uid()))
  EXECUTE FUNCTION private.notify_added_member();

CREATE TRIGGER _600_remember
  AFTER DELETE ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.remember_removed_member();

CREATE TRIGGER _600_review_added
  AFTER INSERT ON public.organization_members REFERENCING NEW TABLE AS changed
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.review_changed_limits();

CREATE TRIGGER _600_review_removed
  AFTER DELETE ON public.organization_members REFERENCING OLD TABLE AS changed
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.review_changed_limits();

CREATE TRIGGER _600_revoke_unbacked_invitations
  AFTER DELETE OR UPDATE OF ROLE ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.revoke_unbacked_invitations();

CREATE TRIGGER _620_revoke_abandoned_keys_early
  AFTER UPDATE OF ROLE ON public.organization_members
  FOR EACH ROW
  WHEN (((old.role = 'owner'::text) AND (new.role = ''::text)))
  EXECUTE FUNCTION private.revoke_abandoned_api_keys();

CREATE TRIGGER _620_revoke_abandoned_keys
  AFTER DELETE ON public.organization_members
  FOR EACH ROW
  WHEN ((old.role = 'owner'::text))
  EXECUTE FUNCTION private.revoke_abandoned_api_keys();

CREATE TRIGGER zz_defer_large_deletion
  BEFORE DELETE ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.defer_large_deletion('5000');

CREATE TRIGGER zz_forget_pending_deletion
  AFTER DELETE ON public.organization_members
  FOR EACH ROW
  EXECUTE FUNCTION private.forget_pending_deletion();

CREATE POLICY "admins add members" ON "public"."organization_members"
  FOR INSERT
  TO "authenticated"
  WITH CHECK ((organization_id = ANY (( SELECT private.organizations_with('members.add'::text) AS organizations_with)::uuid[])));

CREATE POLICY "admins change roles" ON "public"."organization_members"
  FOR UPDATE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])))
  WITH CHECK ((organization_id = ANY (( SELECT private.organizations_with('members.manage'::text) AS organizations_with)::uuid[])));

CREATE POLICY "members reach the role check on delete" ON "public"."organization_members"
  FOR DELETE
  TO "authenticated"
  USING
    (((organization_id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])) OR (user_id = ( SELECT private.leaving_user() AS
    leaving_user))));

CREATE POLICY "members see each other" ON "public"."organization_members"
  FOR SELECT
  TO "authenticated"
  USING
    (((organization_id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])) OR (user_id = ( SELECT private.leaving_user() AS
    leaving_user))));

CREATE POLICY "no row estimates" ON "public"."organization_members"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "not being deleted" ON "public"."organization_members"
  AS RESTRICTIVE
  FOR ALL
  TO "authenticated"
  USING ((ROLE <> ''::text))
  WITH CHECK (true);

COMMENT ON TABLE "public"."organization_members" IS 'Membership is read on every request; no token carries it.';

GRANT INSERT ("organization_id") ON TABLE "public"."organization_members" TO "authenticated";

GRANT INSERT ("role"), UPDATE ("role") ON TABLE "public"."organization_members" TO "authenticated";

GRANT INSERT ("user_id") ON TABLE "public"."organization_members" TO "authenticated";

GRANT DELETE, SELECT ON TABLE "public"."organization_members" TO "authenticated";

GRANT DELETE, INSERT, SELECT, UPDATE ON TABLE "public"."organization_members" TO "service_role";

-- public/tables/organization_roles

CREATE TABLE "public"."organization_roles" (
  "id"              uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "organization_id" uuid                     NOT NULL,
  "name"            text                     NOT NULL,
  "permissions"     text[]                   NOT NULL,
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "organization_roles_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "organization_roles_organization_id_name_key" UNIQUE (organization_id, name),
  CONSTRAINT "organization_roles_pkey" PRIMARY KEY (id),
  CONSTRAINT "organization_roles_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "organization_roles_name_check" CHECK (private.is_role_name(name))
);

ALTER TABLE "public"."organization_roles"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."organization_roles"
  FORCE ROW LEVEL SECURITY;

CREATE TRIGGER _100_authorize_delete
  BEFORE DELETE ON public.organization_roles
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('roles.manage');

CREATE TRIGGER _100_authorize_insert
  BEFORE INSERT ON public.organization_roles
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('roles.manage');

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.organization_roles
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.organization_roles
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE TRIGGER _150_clean_name
  BEFORE INSERT OR UPDATE ON public.organization_roles
  FOR EACH ROW
  EXECUTE FUNCTION private.clean_name_column('name');

CREATE TRIGGER _190_lock_holders
  BEFORE UPDATE ON public.organization_roles
  FOR EACH ROW
  WHEN ((new.name <> old.name))
  EXECUTE FUNCTION private.lock_role_holders();

CREATE TRIGGER _200_lock_organization
  BEFORE INSERT OR DELETE OR UPDATE ON public.organization_roles
  FOR EACH ROW
  EXECUTE FUNCTION private.lock_row_organization();

CREATE TRIGGER _210_authorize_again
  BEFORE INSERT OR DELETE OR UPDATE ON public.organization_roles
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_role_write();

CREATE TRIGGER _220_check
  BEFORE INSERT OR UPDATE ON public.organization_roles
  FOR EACH ROW
  EXECUTE FUNCTION private.check_custom_role();

CREATE TRIGGER _230_release
  BEFORE DELETE ON public.organization_roles
  FOR EACH ROW
  EXECUTE FUNCTION private.release_custom_role();

CREATE TRIGGER _400_limit
  AFTER INSERT ON public.organization_roles
  FOR EACH ROW
  EXECUTE FUNCTION private.limit_custom_roles();

CREATE TRIGGER _510_audit_table
  AFTER INSERT OR DELETE OR UPDATE ON public.organization_roles
  FOR EACH ROW
  EXECUTE FUNCTION private.audit_table_row('role', '{}');

CREATE TRIGGER _600_follow_name
  AFTER UPDATE ON public.organization_roles
  FOR EACH ROW
  WHEN ((new.name <> old.name))
  EXECUTE FUNCTION private.follow_role_name();

CREATE TRIGGER _610_revoke_unbacked_invitations
  AFTER UPDATE OF permissions ON public.organization_roles
  FOR EACH ROW
  EXECUTE FUNCTION private.revoke_invitations_without_backing();

CREATE POLICY "no row estimates" ON "public"."organization_roles"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members delete" ON "public"."organization_roles"
  FOR DELETE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])));

CREATE POLICY "permitted members insert" ON "public"."organization_roles"
  FOR INSERT
  TO "authenticated"
  WITH CHECK ((organization_id = ANY (( SELECT private.organizations_with('roles.manage'::text) AS organizations_with)::uuid[])));

CREATE POLICY "permitted members select" ON "public"."organization_roles"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])));

CREATE POLICY "permitted members update" ON "public"."organization_roles"
  FOR UPDATE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])))
  WITH CHECK ((organization_id = ANY (( SELECT private.organizations_with('roles.manage'::text) AS organizations_with)::uuid[])));

COMMENT ON TABLE "public"."organization_roles" IS 'Custom roles. list_roles shows them together with the built-in ones.';

GRANT INSERT ("name"), UPDATE ("name") ON TABLE "public"."organization_roles" TO "authenticated";

GRANT INSERT ("organization_id") ON TABLE "public"."organization_roles" TO "authenticated";

GRANT INSERT ("permissions"), UPDATE ("permissions") ON TABLE "public"."organization_roles" TO "authenticated";

GRANT DELETE, SELECT ON TABLE "public"."organization_roles" TO "authenticated";

GRANT DELETE, INSERT, SELECT, UPDATE ON TABLE "public"."organization_roles" TO "service_role";

-- public/tables/organizations

CREATE TABLE "public"."organizations" (
  "id"          uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "name"        text                     NOT NULL,
  "created_at"  timestamp with time zone NOT NULL DEFAULT statement_timestamp(),
  "require_mfa" boolean                  NOT NULL DEFAULT false,
  CONSTRAINT "organizations_pkey" PRIMARY KEY (id),
  "created_by"  uuid                     DEFAULT auth.uid(),
  CONSTRAINT "organizations_created_by_fkey" FOREIGN KEY (created_by) REFERENCES public.profiles(id) ON DELETE SET NULL,
  CONSTRAINT "organizations_name_check" CHECK (private.is_name(name))
);

ALTER TABLE "public"."organizations"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."organizations"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX organizations_id_idx ON public.organizations USING btree (id)
  WHERE require_mfa;

CREATE TRIGGER _100_authorize_delete
  BEFORE DELETE ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_organization_delete();

CREATE TRIGGER _100_authorize_update
  BEFORE UPDATE ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_organization_update();

CREATE TRIGGER _110_keep_id
  BEFORE UPDATE ON public.organizations
  FOR EACH ROW
  WHEN ((new.id IS DISTINCT FROM old.id))
  EXECUTE FUNCTION private.refuse_key_change('id');

CREATE TRIGGER _120_refuse_anonymous
  BEFORE INSERT ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.refuse_anonymous_user('create an organization');

CREATE TRIGGER _120_refuse_api_key
  BEFORE INSERT ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.refuse_api_key('create an organization');

CREATE TRIGGER _150_clean_name
  BEFORE INSERT OR UPDATE ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.clean_name_column('name');

CREATE TRIGGER _200_require_settled_billing
  BEFORE DELETE ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.require_settled_billing();

CREATE TRIGGER _290_keep_added_member_emails
  BEFORE DELETE ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.keep_added_member_emails();

CREATE TRIGGER _500_audit_insert
  AFTER INSERT ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.audit_row('organization.created', 'id');

CREATE TRIGGER _500_audit_update
  AFTER UPDATE ON public.organizations
  FOR EACH ROW
  WHEN ((old.* *<> new.*))
  EXECUTE FUNCTION private.audit_row('organization.updated', 'id');

CREATE TRIGGER _600_forget_emails
  AFTER DELETE ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.forget_organization_emails();

CREATE TRIGGER _600_record_deletion
  AFTER DELETE ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.record_organization_deletion();

CREATE TRIGGER zz_defer_large_deletion
  BEFORE DELETE ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.defer_large_deletion('50000');

CREATE TRIGGER zz_forget_pending_deletion
  AFTER DELETE ON public.organizations
  FOR EACH ROW
  EXECUTE FUNCTION private.forget_pending_deletion();

CREATE POLICY "admins rename their organization" ON "public"."organizations"
  FOR UPDATE
  TO "authenticated"
  USING
    (((id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])) OR (id = ANY (( SELECT private.closed_organizations() AS
    closed_organizations)::uuid[]))))
  WITH CHECK ((id = ANY (( SELECT private.organizations_with('organization.update'::text) AS organizations_with)::uuid[])));

CREATE POLICY "members reach the owner check on delete" ON "public"."organizations"
  FOR DELETE
  TO "authenticated"
  USING
    (((id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])) OR (id = ANY (( SELECT private.closed_organizations() AS
    closed_organizations)::uuid[]))));

CREATE POLICY "no row estimates" ON "public"."organizations"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE INDEX organizations_created_by_idx ON public.organizations USING btree (created_by);

CREATE TRIGGER _200_limit_per_user
  BEFORE INSERT ON public.organizations
  FOR EACH ROW
  WHEN ((new.created_by = auth.uid()))
  EXECUTE FUNCTION private.limit_organizations();

CREATE TRIGGER _600_add_first_owner
  AFTER INSERT ON public.organizations
  FOR EACH ROW
  WHEN ((new.created_by IS NOT NULL))
  EXECUTE FUNCTION private.add_first_owner();

CREATE POLICY "members see their organization" ON "public"."organizations"
  FOR SELECT
  TO "authenticated"
  USING
    (((id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])) OR ((created_by = ( SELECT auth.uid() AS uid)) AND (created_at =
    statement_timestamp())) OR (id = ANY (( SELECT private.closed_organizations() AS closed_organizations)::uuid[]))));

CREATE POLICY "users create organizations in their own name" ON "public"."organizations"
  FOR INSERT
  TO "authenticated"
  WITH CHECK ((created_by = ( SELECT auth.uid() AS uid)));

COMMENT ON COLUMN "public"."organizations"."require_mfa" IS 'A session below aal2 then sees only this row, and can leave.';

COMMENT ON TABLE "public"."organizations" IS 'The tenants. Inserting one makes the caller its owner.';

GRANT INSERT ("name"), UPDATE ("name") ON TABLE "public"."organizations" TO "authenticated";

GRANT UPDATE ("require_mfa") ON TABLE "public"."organizations" TO "authenticated";

GRANT DELETE, SELECT ON TABLE "public"."organizations" TO "authenticated";

GRANT DELETE, INSERT, SELECT, UPDATE ON TABLE "public"."organizations" TO "service_role";

GRANT INSERT ("created_by") ON TABLE "public"."organizations" TO "authenticated";

-- public/tables/plans

CREATE TABLE "public"."plans" (
  "id"                       text    NOT NULL,
  "name"                     text    NOT NULL,
  "currency"                 text    NOT NULL DEFAULT 'usd'::text,
  "monthly_price"            integer NOT NULL,
  "included_seats"           integer NOT NULL,
  "seat_limit"               integer,
  "extra_seat_price"         integer NOT NULL DEFAULT 0,
  "stripe_lookup_key"        text,
  "yearly_price"             integer,
  "trial_days"               integer,
  "features"                 text[]  NOT NULL DEFAULT '{}'::text[],
  "limits"                   jsonb   NOT NULL DEFAULT '{}'::jsonb,
  "grace_period_days"        integer,
  "stripe_yearly_lookup_key" text    GENERATED ALWAYS AS (
CASE
    WHEN (yearly_price IS NOT NULL) THEN regexp_replace(stripe_lookup_key, '(_monthly)?$'::text, '_yearly'::text)
    ELSE NULL::text
END) STORED,
  CONSTRAINT "limits_are_whole_numbers"
    CHECK
    (((jsonb_typeof(limits) = 'object'::text) AND (NOT jsonb_path_exists(limits, 'strict $.*?(@ != null && ((@.type() != "number" || @ < 0) || @ != @.floor()))'::jsonpath, silent
    => true)))),
  CONSTRAINT "plans_currency_check" CHECK ((currency ~ '^[a-z]{3}$'::text)),
  CONSTRAINT "plans_extra_seat_price_check" CHECK ((extra_seat_price >= 0)),
  CONSTRAINT "plans_features_check" CHECK ((array_position(features, NULL::text) IS NULL)),
  CONSTRAINT "plans_grace_period_days_check" CHECK (((grace_period_days >= 0) AND (grace_period_days <= 3650))),
  CONSTRAINT "plans_id_check" CHECK ((id ~ '^[a-z0-9_-]{1,64}$'::text)),
  CONSTRAINT "plans_included_seats_check" CHECK ((included_seats >= 0)),
  CONSTRAINT "plans_monthly_price_check" CHECK ((monthly_price >= 0)),
  CONSTRAINT "plans_pkey" PRIMARY KEY (id),
  CONSTRAINT "plans_seat_limit_check" CHECK ((seat_limit > 0)),
  CONSTRAINT "plans_stripe_lookup_key_key" UNIQUE (stripe_lookup_key),
  CONSTRAINT "plans_stripe_yearly_lookup_key_key" UNIQUE (stripe_yearly_lookup_key),
  CONSTRAINT "plans_trial_days_check" CHECK (((trial_days >= 1) AND (trial_days <= 730))),
  CONSTRAINT "plans_yearly_price_check" CHECK ((yearly_price >= 0)),
  CONSTRAINT "plans_name_check" CHECK (private.is_name(name))
);

ALTER TABLE "public"."plans"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."plans"
  FORCE ROW LEVEL SECURITY;

CREATE TRIGGER _600_keep_former_terms
  AFTER UPDATE ON public.plans
  FOR EACH ROW
  WHEN (((new.included_seats <> old.included_seats) OR (new.extra_seat_price <> old.extra_seat_price) OR (new.currency <> old.currency)))
  EXECUTE FUNCTION private.keep_former_plan_terms();

CREATE TRIGGER _600_keep_seat_price
  AFTER UPDATE ON public.plans
  FOR EACH ROW
  WHEN ((new.currency <> old.currency))
  EXECUTE FUNCTION private.keep_seat_price();

CREATE TRIGGER _600_review_limits
  AFTER UPDATE OF seat_limit, limits ON public.plans
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.review_changed_plans();

CREATE POLICY "no row estimates" ON "public"."plans"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "users see every plan" ON "public"."plans"
  FOR SELECT
  TO "authenticated"
  USING (true);

COMMENT ON COLUMN "public"."plans"."extra_seat_price" IS 'For each member beyond included_seats and month, billed by the day.';

COMMENT ON COLUMN "public"."plans"."features" IS 'See private.organizations_with_feature.';

COMMENT ON COLUMN "public"."plans"."grace_period_days" IS 'How long an organization that is overdue or over a limit can still write. Null for no end.';

COMMENT ON COLUMN "public"."plans"."limits" IS 'The most rows, by the name given to private.limit_rows. No entry, no limit.';

COMMENT ON COLUMN "public"."plans"."seat_limit" IS 'The most members plus pending invitations, or null for no cap.';

COMMENT ON COLUMN "public"."plans"."stripe_lookup_key" IS 'Null for a plan that checkout does not sell.';

COMMENT ON COLUMN "public"."plans"."trial_days" IS 'For an organization that has never had a trial.';

COMMENT ON COLUMN "public"."plans"."yearly_price" IS 'Null for a plan that is sold by the month only.';

COMMENT ON TABLE "public"."plans" IS 'Prices are in minor units. After a change, run `deno task stripe-setup`.';

GRANT SELECT ON TABLE "public"."plans" TO "authenticated";

GRANT SELECT ON TABLE "public"."plans" TO "service_role";

-- public/tables/profiles

CREATE TABLE "public"."profiles" (
  "id"           uuid                     NOT NULL,
  "display_name" text,
  "email"        text,
  "created_at"   timestamp with time zone NOT NULL DEFAULT now(),
  "is_deleted"   boolean                  NOT NULL DEFAULT false,
  "is_api_key"   boolean                  NOT NULL DEFAULT false,
  "auth_user_id" uuid                     GENERATED ALWAYS AS (
CASE
    WHEN (NOT (is_api_key OR is_deleted)) THEN id
    ELSE NULL::uuid
END) STORED,
  CONSTRAINT "profiles_auth_user_id_fkey" FOREIGN KEY (auth_user_id) REFERENCES auth.users(id) ON DELETE CASCADE,
  CONSTRAINT "profiles_auth_user_id_key" UNIQUE (auth_user_id),
  CONSTRAINT "profiles_pkey" PRIMARY KEY (id),
  CONSTRAINT "profiles_display_name_check" CHECK (private.is_name(display_name))
);

ALTER TABLE "public"."profiles"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."profiles"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX profiles_email_idx ON public.profiles USING btree (email);

CREATE TRIGGER _120_refuse_api_key
  BEFORE UPDATE OF display_name ON public.profiles
  FOR EACH ROW
  EXECUTE FUNCTION private.refuse_api_key('change its name');

CREATE TRIGGER _150_clean_display_name
  BEFORE INSERT OR UPDATE ON public.profiles
  FOR EACH ROW
  EXECUTE FUNCTION private.clean_name_column('display_name');

CREATE TRIGGER _220_guard_pending
  BEFORE INSERT ON public.profiles
  FOR EACH ROW
  EXECUTE FUNCTION private.guard_pending_profile();

CREATE TRIGGER zz_defer_large_deletion
  BEFORE DELETE ON public.profiles
  FOR EACH ROW
  EXECUTE FUNCTION private.defer_large_deletion('5000');

CREATE TRIGGER zz_forget_pending_deletion
  AFTER DELETE ON public.profiles
  FOR EACH ROW
  EXECUTE FUNCTION private.forget_pending_deletion();

CREATE POLICY "no row estimates" ON "public"."profiles"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "not being deleted" ON "public"."profiles"
  AS RESTRICTIVE
  FOR ALL
  TO "authenticated"
  USING ((NOT is_deleted))
  WITH CHECK (true);

CREATE POLICY "users edit their own profile" ON "public"."profiles"
  FOR UPDATE
  TO "authenticated"
  USING (((id = ( SELECT auth.uid() AS uid)) OR (EXISTS ( SELECT
   FROM public.organization_members m
  WHERE (m.user_id = profiles.id)))))
  WITH CHECK ((id = ( SELECT auth.uid() AS uid)));

CREATE POLICY "users see themselves and their fellow members" ON "public"."profiles"
  FOR SELECT
  TO "authenticated"
  USING (((id = ( SELECT auth.uid() AS uid)) OR (EXISTS ( SELECT
   FROM public.organization_members m
  WHERE (m.user_id = profiles.id))) OR (is_api_key AND (id IN ( SELECT private.visible_api_keys() AS visible_api_keys)))));

COMMENT ON COLUMN "public"."profiles"."auth_user_id" IS 'The same as id, unless is_api_key or is_deleted. It carries the foreign key.';

COMMENT ON COLUMN "public"."profiles"."email" IS 'Follows auth.users. Not proof that the user owns the address.';

COMMENT ON COLUMN "public"."profiles"."is_api_key" IS 'Then display_name is the key''s name. The row outlives the key.';

COMMENT ON COLUMN "public"."profiles"."is_deleted" IS 'The user is gone, and a job is still clearing the rows that refer to them.';

COMMENT ON TABLE "public"."profiles" IS 'One row per auth user, seen by that user and by their fellow members.';

GRANT UPDATE ("display_name") ON TABLE "public"."profiles" TO "authenticated";

GRANT SELECT ON TABLE "public"."profiles" TO "authenticated";

GRANT UPDATE ("display_name") ON TABLE "public"."profiles" TO "service_role";

GRANT SELECT ON TABLE "public"."profiles" TO "service_role";

-- public/tables/projects

CREATE TABLE "public"."projects" (
  "id"              uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "organization_id" uuid                     NOT NULL,
  "name"            text                     NOT NULL,
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "projects_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "projects_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "projects_pkey" PRIMARY KEY (id),
  "created_by"      uuid                     DEFAULT auth.uid(),
  CONSTRAINT "projects_created_by_fkey" FOREIGN KEY (created_by) REFERENCES public.profiles(id) ON DELETE SET NULL,
  CONSTRAINT "projects_name_check" CHECK (private.is_name(name))
);

ALTER TABLE "public"."projects"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."projects"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX projects_organization_id_created_at_id_idx ON public.projects USING btree (organization_id, created_at DESC, id DESC);

CREATE TRIGGER _100_authorize_delete
  BEFORE DELETE ON public.projects
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('projects.delete');

CREATE TRIGGER _100_authorize_insert
  BEFORE INSERT ON public.projects
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('projects.write');

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.projects
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.projects
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE TRIGGER _150_clean_name
  BEFORE INSERT OR UPDATE ON public.projects
  FOR EACH ROW
  EXECUTE FUNCTION private.clean_name_column('name');

CREATE TRIGGER _200_lock_organization
  BEFORE DELETE ON public.projects
  FOR EACH ROW
  EXECUTE FUNCTION private.lock_row_organization();

CREATE TRIGGER _500_audit_delete
  AFTER DELETE ON public.projects
  FOR EACH ROW
  EXECUTE FUNCTION private.audit_row('project.deleted', 'id');

CREATE TRIGGER zz_defer_large_deletion
  BEFORE DELETE ON public.projects
  FOR EACH ROW
  EXECUTE FUNCTION private.defer_large_deletion('5000');

CREATE TRIGGER zz_forget_pending_deletion
  AFTER DELETE ON public.projects
  FOR EACH ROW
  EXECUTE FUNCTION private.forget_pending_deletion();

CREATE POLICY "no row estimates" ON "public"."projects"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "not being deleted" ON "public"."projects"
  AS RESTRICTIVE
  FOR ALL
  TO "authenticated"
  USING ((id <> ALL (( SELECT private.ids_being_deleted('public.projects'::regclass) AS ids_being_deleted)::uuid[])))
  WITH CHECK (true);

CREATE POLICY "permitted members delete" ON "public"."projects"
  FOR DELETE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('projects.read'::text) AS organizations_with)::uuid[])));

CREATE POLICY "permitted members select" ON "public"."projects"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('projects.read'::text) AS organizations_with)::uuid[])));

CREATE POLICY "permitted members update" ON "public"."projects"
  FOR UPDATE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('projects.read'::text) AS organizations_with)::uuid[])))
  WITH CHECK ((organization_id = ANY (( SELECT private.organizations_with('projects.write'::text) AS organizations_with)::uuid[])));

CREATE INDEX projects_created_by_idx ON public.projects USING btree (created_by);

CREATE POLICY "permitted members insert" ON "public"."projects"
  FOR INSERT
  TO "authenticated"
  WITH CHECK (((organization_id = ANY (( SELECT private.organizations_with('projects.write'::text) AS organizations_with)::uuid[])) AND (created_by = ( SELECT auth.uid() AS uid))));

COMMENT ON TABLE "public"."projects" IS 'Deleting a project keeps its tickets, without a project.';

GRANT INSERT ("name"), UPDATE ("name") ON TABLE "public"."projects" TO "authenticated";

GRANT INSERT ("organization_id") ON TABLE "public"."projects" TO "authenticated";

GRANT DELETE, SELECT ON TABLE "public"."projects" TO "authenticated";

GRANT DELETE, INSERT, SELECT, UPDATE ON TABLE "public"."projects" TO "service_role";

GRANT INSERT ("created_by") ON TABLE "public"."projects" TO "authenticated";

-- public/tables/stored_files

CREATE TABLE "public"."stored_files" (
  "organization_id" uuid                     NOT NULL,
  "bucket_id"       text                     NOT NULL,
  "path"            text                     NOT NULL,
  "size"            bigint                   NOT NULL,
  "content_type"    text,
  "etag"            text,
  "uploaded_at"     timestamp with time zone,
  CONSTRAINT "stored_files_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "stored_files_pkey" PRIMARY KEY (organization_id, bucket_id, path)
);

ALTER TABLE "public"."stored_files"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."stored_files"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX stored_files_bucket_id_idx ON public.stored_files USING btree (bucket_id)
  WHERE (uploaded_at IS NULL);

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.stored_files
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.stored_files
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE TRIGGER _600_dequeue_removal
  AFTER INSERT ON public.stored_files
  FOR EACH ROW
  EXECUTE FUNCTION private.dequeue_file_removal();

CREATE TRIGGER _600_queue_removals
  AFTER DELETE ON public.stored_files REFERENCING OLD TABLE AS changed
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.queue_file_removals();

CREATE POLICY "no row estimates" ON "public"."stored_files"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members select" ON "public"."stored_files"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])));

CREATE POLICY "ticket-attachments: only members select" ON "public"."stored_files"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING (((bucket_id <> 'ticket-attachments'::text) OR (organization_id = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[]))));

COMMENT ON COLUMN "public"."stored_files"."uploaded_at" IS 'Null while the size is only reserved for an upload.';

GRANT SELECT ON TABLE "public"."stored_files" TO "authenticated";

GRANT SELECT ON TABLE "public"."stored_files" TO "service_role";

-- public/tables/subscriptions

CREATE TABLE "public"."subscriptions" (
  "id"                     uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "organization_id"        uuid                     NOT NULL,
  "plan_id"                text                     NOT NULL,
  "status"                 text                     NOT NULL,
  "started_at"             timestamp with time zone NOT NULL DEFAULT now(),
  "ended_at"               timestamp with time zone,
  "trial_start"            timestamp with time zone,
  "trial_end"              timestamp with time zone,
  "current_period_start"   timestamp with time zone,
  "current_period_end"     timestamp with time zone,
  "cancel_at"              timestamp with time zone,
  "stripe_customer_id"     text,
  "stripe_subscription_id" text,
  "created_at"             timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  "is_recognized"          boolean                  NOT NULL DEFAULT true,
  "stripe_price_id"        text,
  "currency"               text,
  "quantity"               integer,
  "billing_interval"       text,
  "pause_behavior"         text,
  "overdue_at"             timestamp with time zone,
  CONSTRAINT "both_stripe_ids_or_neither" CHECK (((stripe_customer_id IS NULL) = (stripe_subscription_id IS NULL))),
  CONSTRAINT "subscriptions_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "subscriptions_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "subscriptions_organization_id_stripe_customer_id_fkey" FOREIGN KEY (organization_id, stripe_customer_id) REFERENCES private.stripe_customers(organization_id, id)
    ON DELETE CASCADE,
  CONSTRAINT "subscriptions_pkey" PRIMARY KEY (id),
  CONSTRAINT "subscriptions_plan_id_fkey" FOREIGN KEY (plan_id) REFERENCES public.plans(id) ON DELETE RESTRICT,
  CONSTRAINT "subscriptions_stripe_subscription_id_key" UNIQUE (stripe_subscription_id)
);

ALTER TABLE "public"."subscriptions"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."subscriptions"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX subscriptions_created_at_idx ON public.subscriptions USING btree (created_at)
  WHERE (NOT is_recognized);

CREATE INDEX subscriptions_organization_id_stripe_customer_id_idx ON public.subscriptions USING btree (organization_id, stripe_customer_id);

CREATE INDEX subscriptions_plan_id_idx ON public.subscriptions USING btree (plan_id);

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.subscriptions
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.subscriptions
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE TRIGGER _200_complete
  BEFORE INSERT OR UPDATE ON public.subscriptions
  FOR EACH ROW
  EXECUTE FUNCTION private.complete_subscription();

CREATE TRIGGER _600_follow_status
  AFTER UPDATE ON public.subscriptions
  FOR EACH ROW
  WHEN
    (((((new.status IS DISTINCT FROM old.status) OR (new.ended_at IS DISTINCT FROM old.ended_at)) OR (new.trial_start IS DISTINCT FROM old.trial_start)) OR (new.is_recognized IS
    DISTINCT FROM old.is_recognized)))
  EXECUTE FUNCTION private.follow_subscription();

CREATE TRIGGER _600_keep_former_terms
  AFTER UPDATE ON public.subscriptions
  FOR EACH ROW
  WHEN (((new.plan_id <> old.plan_id) OR (COALESCE(new.quantity, 1) <> COALESCE(old.quantity, 1))))
  EXECUTE FUNCTION private.keep_former_terms();

CREATE TRIGGER _600_notify_failed_payment
  AFTER UPDATE ON public.subscriptions
  FOR EACH ROW
  WHEN (((new.overdue_at IS NOT NULL) AND (old.overdue_at IS NULL) AND new.is_recognized))
  EXECUTE FUNCTION private.notify_failed_payment();

CREATE TRIGGER _600_review_added
  AFTER INSERT ON public.subscriptions REFERENCING NEW TABLE AS changed
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.review_changed_limits();

CREATE TRIGGER _600_review_removed
  AFTER DELETE ON public.subscriptions REFERENCING OLD TABLE AS changed
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.review_changed_limits();

CREATE TRIGGER _600_review_updated
  AFTER UPDATE ON public.subscriptions REFERENCING NEW TABLE AS changed
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.review_changed_limits();

CREATE TRIGGER _600_start_meter
  AFTER INSERT ON public.subscriptions
  FOR EACH ROW
  WHEN ((new.stripe_subscription_id IS NOT NULL))
  EXECUTE FUNCTION private.follow_subscription();

CREATE POLICY "no row estimates" ON "public"."subscriptions"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members select" ON "public"."subscriptions"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('organization.read'::text) AS organizations_with)::uuid[])));

COMMENT ON COLUMN "public"."subscriptions"."is_recognized" IS 'False if its price belongs to no plan. It then has the plan_id "free", gives nothing, and still stops a deletion.';

COMMENT ON COLUMN "public"."subscriptions"."overdue_at" IS 'Since when its status has been past_due or unpaid.';

COMMENT ON COLUMN "public"."subscriptions"."pause_behavior" IS 'Stripe''s pause_collection.behavior, while that is set.';

COMMENT ON COLUMN "public"."subscriptions"."quantity" IS 'Multiplies the included seats and the seat cap. Null counts as 1.';

COMMENT ON COLUMN "public"."subscriptions"."status" IS 'As Stripe names it. Stripe adds statuses, so any text is kept.';

COMMENT ON TABLE "public"."subscriptions" IS 'One row for each Stripe subscription, ended ones too. A row without Stripe ids gives its plan free of charge.';

GRANT SELECT ON TABLE "public"."subscriptions" TO "authenticated";

GRANT SELECT ON TABLE "public"."subscriptions" TO "service_role";

-- public/tables/ticket_attachments

CREATE TABLE "public"."ticket_attachments" (
  "id"              uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "organization_id" uuid                     NOT NULL,
  "ticket_id"       uuid                     NOT NULL,
  "file_name"       text                     NOT NULL,
  "content_type"    text                     NOT NULL,
  "size"            bigint                   NOT NULL,
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  "uploaded_at"     timestamp with time zone,
  CONSTRAINT "ticket_attachments_content_type_check" CHECK (((char_length(content_type) <= 255) AND (content_type ~ '^[A-Za-z0-9_.+-]+/[A-Za-z0-9_.+-]+( *;[ -~]*)?$'::text))),
  CONSTRAINT "ticket_attachments_file_name_check" CHECK (((char_length(file_name) <= 255) AND (file_name ~ '\S'::text) AND (file_name !~ '[\x01-\x1f\x7f-\x9f]'::text))),
  CONSTRAINT "ticket_attachments_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "ticket_attachments_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "ticket_attachments_pkey" PRIMARY KEY (id),
  CONSTRAINT "ticket_attachments_organization_id_ticket_id_fkey" FOREIGN KEY (organization_id, ticket_id) REFERENCES public.tickets(organization_id, id) ON DELETE CASCADE,
  "created_by"      uuid                     DEFAULT auth.uid(),
  CONSTRAINT "ticket_attachments_created_by_fkey" FOREIGN KEY (created_by) REFERENCES public.profiles(id) ON DELETE SET NULL
);

ALTER TABLE "public"."ticket_attachments"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."ticket_attachments"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX ticket_attachments_organization_id_ticket_id_created_at_id_idx ON public.ticket_attachments USING btree (organization_id, ticket_id, created_at, id);

CREATE TRIGGER _100_authorize_delete
  BEFORE DELETE ON public.ticket_attachments
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('tickets.delete', 'tickets.write');

CREATE TRIGGER _100_authorize_insert
  BEFORE INSERT ON public.ticket_attachments
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('tickets.write');

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.ticket_attachments
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.ticket_attachments
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE TRIGGER _150_clean_file_name
  BEFORE INSERT OR UPDATE ON public.ticket_attachments
  FOR EACH ROW
  EXECUTE FUNCTION private.clean_name_column('file_name');

CREATE TRIGGER _420_reserve_file
  AFTER INSERT ON public.ticket_attachments
  FOR EACH ROW
  EXECUTE FUNCTION private.reserve_file('ticket-attachments');

CREATE TRIGGER _600_release_all_files
  AFTER TRUNCATE ON public.ticket_attachments
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.release_all_files('ticket-attachments');

CREATE TRIGGER _600_release_files AFTER DELETE ON public.ticket_attachments REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION private.release_files (
  'ticket-attachments'
);

CREATE POLICY "no row estimates" ON "public"."ticket_attachments"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members delete" ON "public"."ticket_attachments"
  FOR DELETE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[])));

CREATE POLICY "permitted members select" ON "public"."ticket_attachments"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[])));

CREATE INDEX ticket_attachments_created_by_idx ON public.ticket_attachments USING btree (created_by);

CREATE POLICY "permitted members insert" ON "public"."ticket_attachments"
  FOR INSERT
  TO "authenticated"
  WITH CHECK (((organization_id = ANY (( SELECT private.organizations_with('tickets.write'::text) AS organizations_with)::uuid[])) AND (created_by = ( SELECT auth.uid() AS uid))));

GRANT INSERT ("content_type") ON TABLE "public"."ticket_attachments" TO "authenticated";

GRANT INSERT ("file_name") ON TABLE "public"."ticket_attachments" TO "authenticated";

GRANT INSERT ("organization_id") ON TABLE "public"."ticket_attachments" TO "authenticated";

GRANT INSERT ("size") ON TABLE "public"."ticket_attachments" TO "authenticated";

GRANT INSERT ("ticket_id") ON TABLE "public"."ticket_attachments" TO "authenticated";

GRANT DELETE, SELECT ON TABLE "public"."ticket_attachments" TO "authenticated";

GRANT DELETE, INSERT, SELECT ON TABLE "public"."ticket_attachments" TO "service_role";

GRANT INSERT ("created_by") ON TABLE "public"."ticket_attachments" TO "authenticated";

-- public/tables/ticket_comments

CREATE TABLE "public"."ticket_comments" (
  "id"              uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "organization_id" uuid                     NOT NULL,
  "ticket_id"       uuid                     NOT NULL,
  "body"            text                     NOT NULL,
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  "edited_at"       timestamp with time zone,
  CONSTRAINT "ticket_comments_body_check" CHECK (((char_length(body) <= 65536) AND (body ~ '\S'::text))),
  CONSTRAINT "ticket_comments_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "ticket_comments_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "ticket_comments_pkey" PRIMARY KEY (id),
  CONSTRAINT "ticket_comments_organization_id_ticket_id_fkey" FOREIGN KEY (organization_id, ticket_id) REFERENCES public.tickets(organization_id, id) ON DELETE CASCADE,
  "created_by"      uuid                     DEFAULT auth.uid(),
  CONSTRAINT "ticket_comments_created_by_fkey" FOREIGN KEY (created_by) REFERENCES public.profiles(id) ON DELETE SET NULL
);

ALTER TABLE "public"."ticket_comments"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."ticket_comments"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX ticket_comments_organization_id_ticket_id_created_at_id_idx ON public.ticket_comments USING btree (organization_id, ticket_id, created_at, id);

CREATE TRIGGER _100_authorize_delete
  BEFORE DELETE ON public.ticket_comments
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('comments.delete', 'comments.write');

CREATE TRIGGER _100_authorize_insert
  BEFORE INSERT ON public.ticket_comments
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('comments.write');

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.ticket_comments
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.ticket_comments
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE TRIGGER _150_clean
  BEFORE INSERT OR UPDATE OF body ON public.ticket_comments
  FOR EACH ROW
  WHEN ((new.body !~ '[!-~]'::text))
  EXECUTE FUNCTION private.clean_comment();

CREATE TRIGGER _200_stamp
  BEFORE INSERT OR UPDATE OF body ON public.ticket_comments
  FOR EACH ROW
  EXECUTE FUNCTION private.stamp_comment();

CREATE POLICY "no row estimates" ON "public"."ticket_comments"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members delete" ON "public"."ticket_comments"
  FOR DELETE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[])));

CREATE POLICY "permitted members select" ON "public"."ticket_comments"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[])));

CREATE INDEX ticket_comments_created_by_idx ON public.ticket_comments USING btree (created_by);

CREATE POLICY "permitted members insert" ON "public"."ticket_comments"
  FOR INSERT
  TO "authenticated"
  WITH CHECK (((organization_id = ANY (( SELECT private.organizations_with('comments.write'::text) AS organizations_with)::uuid[])) AND (created_by = ( SELECT auth.uid() AS uid))));

CREATE POLICY "permitted members update" ON "public"."ticket_comments"
  FOR UPDATE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[])))
  WITH CHECK (((organization_id = ANY (( SELECT private.organizations_with('comments.write'::text) AS organizations_with)::uuid[])) AND (created_by = ( SELECT auth.uid() AS uid))));

GRANT INSERT ("body"), UPDATE ("body") ON TABLE "public"."ticket_comments" TO "authenticated";

GRANT INSERT ("organization_id") ON TABLE "public"."ticket_comments" TO "authenticated";

GRANT INSERT ("ticket_id") ON TABLE "public"."ticket_comments" TO "authenticated";

GRANT DELETE, SELECT ON TABLE "public"."ticket_comments" TO "authenticated";

GRANT DELETE, INSERT, SELECT, UPDATE ON TABLE "public"."ticket_comments" TO "service_role";

GRANT INSERT ("created_by") ON TABLE "public"."ticket_comments" TO "authenticated";

-- public/tables/ticket_history

CREATE TABLE "public"."ticket_history" (
  "id"              uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "organization_id" uuid                     NOT NULL,
  "ticket_id"       uuid                     NOT NULL,
  "version"         integer                  NOT NULL,
  "actor_id"        uuid,
  "changes"         jsonb                    NOT NULL,
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "ticket_history_actor_id_fkey" FOREIGN KEY (actor_id) REFERENCES public.profiles(id) ON DELETE SET NULL,
  CONSTRAINT "ticket_history_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "ticket_history_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "ticket_history_pkey" PRIMARY KEY (id),
  CONSTRAINT "ticket_history_organization_id_ticket_id_fkey" FOREIGN KEY (organization_id, ticket_id) REFERENCES public.tickets(organization_id, id) ON DELETE CASCADE
);

ALTER TABLE "public"."ticket_history"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."ticket_history"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX ticket_history_actor_id_idx ON public.ticket_history USING btree (actor_id);

CREATE INDEX ticket_history_organization_id_ticket_id_created_at_id_idx ON public.ticket_history USING btree (organization_id, ticket_id, created_at, id);

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.ticket_history
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.ticket_history
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE POLICY "no row estimates" ON "public"."ticket_history"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members select" ON "public"."ticket_history"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[])));

COMMENT ON TABLE "public"."ticket_history" IS 'One row per change of a ticket, written by a trigger.';

GRANT SELECT ON TABLE "public"."ticket_history" TO "authenticated";

GRANT SELECT ON TABLE "public"."ticket_history" TO "service_role";

-- public/tables/tickets

CREATE TABLE "public"."tickets" (
  "id"              uuid                     NOT NULL DEFAULT gen_random_uuid(),
  "organization_id" uuid                     NOT NULL,
  "project_id"      uuid,
  "number"          integer                  NOT NULL DEFAULT 0,
  "title"           text                     NOT NULL,
  "body"            text                     NOT NULL DEFAULT ''::text,
  "status"          text                     NOT NULL DEFAULT 'open'::text,
  "priority"        text                     NOT NULL DEFAULT 'normal'::text,
  "assignee_id"     uuid,
  "labels"          text[]                   NOT NULL DEFAULT '{}'::text[],
  "due_on"          date,
  "version"         integer                  NOT NULL DEFAULT 1,
  "created_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  "updated_at"      timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
  CONSTRAINT "tickets_body_check" CHECK ((char_length(body) <= 65536)),
  CONSTRAINT "tickets_due_on_check" CHECK (((due_on >= '0001-01-01'::date) AND (due_on <= '9999-12-31'::date))),
  CONSTRAINT "tickets_organization_id_assignee_id_fkey" FOREIGN KEY (organization_id, assignee_id) REFERENCES public.organization_members(organization_id, user_id) ON DELETE
    SET NULL (assignee_id),
  CONSTRAINT "tickets_organization_id_fkey" FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE,
  CONSTRAINT "tickets_organization_id_id_key" UNIQUE (organization_id, id),
  CONSTRAINT "tickets_organization_id_number_key" UNIQUE (organization_id, number),
  CONSTRAINT "tickets_organization_id_project_id_fkey" FOREIGN KEY (organization_id, project_id) REFERENCES public.projects(organization_id, id) ON DELETE SET NULL (project_id),
  CONSTRAINT "tickets_pkey" PRIMARY KEY (id),
  CONSTRAINT "tickets_priority_check" CHECK ((priority = ANY (ARRAY['low'::text, 'normal'::text, 'high'::text, 'urgent'::text]))),
  CONSTRAINT "tickets_status_check" CHECK ((status = ANY (ARRAY['open'::text, 'in_progress'::text, 'resolved'::text, 'closed'::text]))),
  "created_by"      uuid                     DEFAULT auth.uid(),
  CONSTRAINT "tickets_created_by_fkey" FOREIGN KEY (created_by) REFERENCES public.profiles(id) ON DELETE SET NULL,
  CONSTRAINT "tickets_labels_check" CHECK (private.are_labels(labels)),
  CONSTRAINT "tickets_title_check" CHECK (private.is_name(title))
);

ALTER TABLE "public"."tickets"
  ENABLE ROW LEVEL SECURITY;

ALTER TABLE "public"."tickets"
  FORCE ROW LEVEL SECURITY;

CREATE INDEX tickets_by_due_date ON public.tickets USING btree (organization_id, COALESCE(due_on, 'infinity'::date), id);

CREATE INDEX tickets_by_priority ON public.tickets USING btree (organization_id, array_position('{low,normal,high,urgent}'::text[], priority) DESC, created_at DESC, id DESC);

CREATE INDEX tickets_by_update ON public.tickets USING btree (organization_id, updated_at DESC, id DESC);

CREATE INDEX tickets_organization_id_assignee_id_created_at_id_idx ON public.tickets USING btree (organization_id, assignee_id, created_at DESC, id DESC);

CREATE INDEX tickets_organization_id_created_at_id_idx ON public.tickets USING btree (organization_id, created_at DESC, id DESC);

CREATE INDEX tickets_organization_id_project_id_created_at_id_idx ON public.tickets USING btree (organization_id, project_id, created_at DESC, id DESC);

CREATE INDEX tickets_organization_id_status_created_at_id_idx ON public.tickets USING btree (organization_id, status, created_at DESC, id DESC);

CREATE TRIGGER _100_authorize_delete
  BEFORE DELETE ON public.tickets
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('tickets.delete', 'tickets.write');

CREATE TRIGGER _100_authorize_insert
  BEFORE INSERT ON public.tickets
  FOR EACH ROW
  EXECUTE FUNCTION private.authorize_write('tickets.write');

CREATE TRIGGER _110_keep_organization
  BEFORE UPDATE ON public.tickets
  FOR EACH ROW
  WHEN ((new.organization_id IS DISTINCT FROM old.organization_id))
  EXECUTE FUNCTION private.refuse_key_change('organization_id');

CREATE TRIGGER _130_refuse_restricted
  BEFORE INSERT OR UPDATE ON public.tickets
  FOR EACH ROW
  WHEN ((pg_trigger_depth() = 0))
  EXECUTE FUNCTION private.refuse_restricted_write();

CREATE TRIGGER _150_clean
  BEFORE INSERT OR UPDATE OF title, labels ON public.tickets
  FOR EACH ROW
  WHEN (((new.labels <> '{}'::text[]) OR (new.title !~ '[!-~]'::text)))
  EXECUTE FUNCTION private.clean_ticket();

CREATE TRIGGER _200_number
  BEFORE INSERT ON public.tickets
  FOR EACH ROW
  EXECUTE FUNCTION private.number_ticket();

CREATE TRIGGER _200_version
  BEFORE UPDATE ON public.tickets
  FOR EACH ROW
  EXECUTE FUNCTION private.version_ticket();

CREATE TRIGGER _300_advance_counters
  AFTER INSERT ON public.tickets REFERENCING NEW TABLE AS added
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.advance_ticket_counters();

CREATE TRIGGER _310_refuse_deleted_insert
  AFTER INSERT ON public.tickets REFERENCING NEW TABLE AS new_rows
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.refuse_deleted_parent();

CREATE TRIGGER _310_refuse_deleted_update
  AFTER UPDATE ON public.tickets REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.refuse_deleted_parent();

CREATE TRIGGER _500_audit_delete
  AFTER DELETE ON public.tickets
  FOR EACH ROW
  EXECUTE FUNCTION private.audit_deleted_ticket();

CREATE TRIGGER _600_index_changed
  AFTER UPDATE OF title, body, labels, created_at ON public.tickets
  FOR EACH ROW
  WHEN
    (((((new.title IS DISTINCT FROM old.title) OR (new.body IS DISTINCT FROM old.body)) OR (new.labels IS DISTINCT FROM old.labels)) OR (new.created_at IS DISTINCT FROM
    old.created_at)))
  EXECUTE FUNCTION private.index_ticket();

CREATE TRIGGER _600_index_new
  AFTER INSERT ON public.tickets REFERENCING NEW TABLE AS added
  FOR EACH STATEMENT
  EXECUTE FUNCTION private.index_new_tickets();

CREATE POLICY "no row estimates" ON "public"."tickets"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING ((NOT private.is_row_estimate()));

CREATE POLICY "permitted members delete" ON "public"."tickets"
  FOR DELETE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[])));

CREATE POLICY "permitted members select" ON "public"."tickets"
  FOR SELECT
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[])));

CREATE POLICY "permitted members update" ON "public"."tickets"
  FOR UPDATE
  TO "authenticated"
  USING ((organization_id = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[])))
  WITH CHECK ((organization_id = ANY (( SELECT private.organizations_with('tickets.write'::text) AS organizations_with)::uuid[])));

CREATE INDEX tickets_by_author ON public.tickets USING btree (organization_id, created_by, created_at DESC, id DESC);

CREATE INDEX tickets_created_by_idx ON public.tickets USING btree (created_by);

CREATE POLICY "permitted members insert" ON "public"."tickets"
  FOR INSERT
  TO "authenticated"
  WITH CHECK (((organization_id = ANY (( SELECT private.organizations_with('tickets.write'::text) AS organizations_with)::uuid[])) AND (created_by = ( SELECT auth.uid() AS uid))));

COMMENT ON COLUMN "public"."tickets"."number" IS 'Given on insert; counts up within the organization and is never reused.';

COMMENT ON COLUMN "public"."tickets"."version" IS 'Send the version that you read with an update: a stale one is refused.';

GRANT INSERT ("assignee_id"), UPDATE ("assignee_id") ON TABLE "public"."tickets" TO "authenticated";

GRANT INSERT ("body"), UPDATE ("body") ON TABLE "public"."tickets" TO "authenticated";

GRANT INSERT ("due_on"), UPDATE ("due_on") ON TABLE "public"."tickets" TO "authenticated";

GRANT INSERT ("labels"), UPDATE ("labels") ON TABLE "public"."tickets" TO "authenticated";

GRANT INSERT ("organization_id") ON TABLE "public"."tickets" TO "authenticated";

GRANT INSERT ("priority"), UPDATE ("priority") ON TABLE "public"."tickets" TO "authenticated";

GRANT INSERT ("project_id"), UPDATE ("project_id") ON TABLE "public"."tickets" TO "authenticated";

GRANT INSERT ("status"), UPDATE ("status") ON TABLE "public"."tickets" TO "authenticated";

GRANT INSERT ("title"), UPDATE ("title") ON TABLE "public"."tickets" TO "authenticated";

GRANT INSERT ("version"), UPDATE ("version") ON TABLE "public"."tickets" TO "authenticated";

GRANT DELETE, SELECT ON TABLE "public"."tickets" TO "authenticated";

GRANT DELETE, INSERT, SELECT, UPDATE ON TABLE "public"."tickets" TO "service_role";

GRANT INSERT ("created_by") ON TABLE "public"."tickets" TO "authenticated";

-- public/types/outgoing_mail

CREATE TYPE "public"."outgoing_mail" AS (
  "id"                uuid,
  "attempt"           integer,
  "token"             text,
  "email"             text,
  "role"              text,
  "organization_name" text,
  "invited_by_name"   text,
  "expires_at"        timestamp WITH time zone
);

-- public/types/received_invitation

CREATE TYPE "public"."received_invitation" AS (
  "id"                uuid,
  "organization_id"   uuid,
  "organization_name" text,
  "email"             text,
  "role"              text,
  "status"            text,
  "invited_by_name"   text,
  "expires_at"        timestamp WITH time zone,
  "created_at"        timestamp WITH time zone
);

-- storage/tables/buckets

CREATE TRIGGER _400_keep_private
  AFTER UPDATE ON storage.buckets
  FOR EACH ROW
  WHEN (new.public)
  EXECUTE FUNCTION private.keep_bucket_private();

-- storage/tables/objects

CREATE TRIGGER _400_forget_stored_file
  AFTER DELETE ON storage.objects
  FOR EACH ROW
  EXECUTE FUNCTION private.forget_stored_file();

CREATE TRIGGER _400_record_stored_file
  AFTER INSERT OR UPDATE OF bucket_id, name, VERSION, metadata ON storage.objects
  FOR EACH ROW
  EXECUTE FUNCTION private.record_stored_file();

CREATE TRIGGER _600_dequeue_removal
  AFTER DELETE ON storage.objects
  FOR EACH ROW
  EXECUTE FUNCTION private.dequeue_file_removal();

CREATE POLICY "ticket-attachments: members delete" ON "storage"."objects"
  FOR DELETE
  TO "authenticated"
  USING (((bucket_id = 'ticket-attachments'::text) AND false));

CREATE POLICY "ticket-attachments: members select" ON "storage"."objects"
  FOR SELECT
  TO "authenticated"
  USING
    (((bucket_id = 'ticket-attachments'::text) AND (private.uuid_in_path(name, 1) = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[]))
    AND (EXISTS ( SELECT
   FROM public.ticket_attachments r
  WHERE ((r.organization_id = private.uuid_in_path(objects.name, 1)) AND (r.id = private.uuid_in_path(objects.name, 2)))))));

CREATE POLICY "ticket-attachments: members update" ON "storage"."objects"
  FOR UPDATE
  TO "authenticated"
  USING
    (((bucket_id = 'ticket-attachments'::text) AND (private.uuid_in_path(name, 1) = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[]))
    AND (EXISTS ( SELECT
   FROM public.ticket_attachments r
  WHERE ((r.organization_id = private.uuid_in_path(objects.name, 1)) AND (r.id = private.uuid_in_path(objects.name, 2)))))))
  WITH CHECK (((bucket_id = 'ticket-attachments'::text) AND false));

CREATE POLICY "ticket-attachments: no anon" ON "storage"."objects"
  AS RESTRICTIVE
  FOR ALL
  TO "anon"
  USING ((bucket_id <> 'ticket-attachments'::text));

CREATE POLICY "ticket-attachments: only members delete" ON "storage"."objects"
  AS RESTRICTIVE
  FOR DELETE
  TO "authenticated"
  USING (((bucket_id <> 'ticket-attachments'::text) OR false));

CREATE POLICY "ticket-attachments: only members select" ON "storage"."objects"
  AS RESTRICTIVE
  FOR SELECT
  TO "authenticated"
  USING
    (((bucket_id <> 'ticket-attachments'::text) OR ((private.uuid_in_path(name, 1) = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[]))
    AND (EXISTS ( SELECT
   FROM public.ticket_attachments r
  WHERE ((r.organization_id = private.uuid_in_path(objects.name, 1)) AND (r.id = private.uuid_in_path(objects.name, 2))))))));

CREATE POLICY "ticket-attachments: only members update" ON "storage"."objects"
  AS RESTRICTIVE
  FOR UPDATE
  TO "authenticated"
  USING
    (((bucket_id <> 'ticket-attachments'::text) OR ((private.uuid_in_path(name, 1) = ANY (( SELECT private.organizations_with('tickets.read'::text) AS organizations_with)::uuid[]))
    AND (EXISTS ( SELECT
   FROM public.ticket_attachments r
  WHERE ((r.organization_id = private.uuid_in_path(objects.name, 1)) AND (r.id = private.uuid_in_path(objects.name, 2))))))))
  WITH CHECK (((bucket_id <> 'ticket-attachments'::text) OR false));

CREATE POLICY "ticket-attachments: members insert" ON "storage"."objects"
  FOR INSERT
  TO "authenticated"
  WITH
    CHECK
    (((bucket_id = 'ticket-attachments'::text) AND (private.uuid_in_path(name, 1) = ANY (( SELECT private.organizations_with('tickets.write'::text) AS organizations_with)::uuid[]))
    AND (EXISTS ( SELECT
   FROM public.ticket_attachments r
  WHERE ((r.organization_id = private.uuid_in_path(objects.name, 1)) AND (r.id = private.uuid_in_path(objects.name, 2)) AND (r.created_by = ( SELECT auth.uid() AS uid)))))));

CREATE POLICY "ticket-attachments: only members insert" ON "storage"."objects"
  AS RESTRICTIVE
  FOR INSERT
  TO "authenticated"
  WITH
    CHECK
    (((bucket_id <> 'ticket-attachments'::text) OR ((private.uuid_in_path(name, 1) = ANY (( SELECT private.organizations_with('tickets.write'::text) AS
    organizations_with)::uuid[])) AND (EXISTS ( SELECT
   FROM public.ticket_attachments r
  WHERE ((r.organization_id = private.uuid_in_path(objects.name, 1)) AND (r.id = private.uuid_in_path(objects.name, 2)) AND (r.created_by = ( SELECT auth.uid() AS uid))))))));
