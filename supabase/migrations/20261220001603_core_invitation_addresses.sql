-- Invitations take an address as it was typed or pasted, and a list with a spreadsheet's other cells in it.

create or replace function private.create_invitation(org_id uuid, email text, role text, send_email boolean)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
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
end $$;

create or replace function public.create_invitations(
  org_id uuid, emails text[], role text default 'member', send_email boolean default true
) returns jsonb language plpgsql volatile set search_path = '' as $$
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
end $$;
