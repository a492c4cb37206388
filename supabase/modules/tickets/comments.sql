-- Comments on tickets. Only its author edits one; admins can also delete it.

create table public.ticket_comments (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  ticket_id uuid not null,
  body text not null check (char_length(body) <= 65536 and body ~ '\S'),
  created_by uuid references public.profiles on delete set null,
  created_at timestamptz not null default clock_timestamp(),
  edited_at timestamptz,
  foreign key (organization_id, ticket_id) references public.tickets (organization_id, id) on delete cascade
);
create index on public.ticket_comments (organization_id, ticket_id, created_at, id);
create index on public.ticket_comments (created_by);

select private.protect_tenant_table(
  'public.ticket_comments',
  select_with => 'tickets.read',
  insert_with => 'comments.write',
  update_with => null,
  update_own_with => 'comments.write',
  delete_with => 'comments.delete',
  delete_own_with => 'comments.write',
  read_only_columns => '{edited_at}',
  insert_only_columns => '{ticket_id}'
);
select private.hide_with_ticket('public.ticket_comments');

create function private.clean_comment()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if new.body is distinct from old.body and private.clean_name(new.body) = '' then
    new.body := '';
  end if;
  return new;
end $$;

create trigger _150_clean before insert or update of body on public.ticket_comments
for each row when (new.body !~ '[!-~]') execute function private.clean_comment();

create function private.stamp_comment()
returns trigger language plpgsql volatile set search_path = '' as $$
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
end $$;

create trigger _200_stamp before insert or update of body on public.ticket_comments
for each row execute function private.stamp_comment();

create function public.create_comment(ticket_id uuid, body text, idempotency_key text default null)
returns public.ticket_comments language plpgsql volatile set search_path = '' as $$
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
end $$;
comment on function public.create_comment is 'An insert into ticket_comments that is safe to retry with the same key.';
grant execute on function public.create_comment to authenticated;

create function public.created_by_name(public.ticket_comments)
returns text language sql stable set search_path = '' as $$
  select public.member_name($1.organization_id, $1.created_by)
$$;
grant execute on function public.created_by_name(public.ticket_comments) to authenticated;
