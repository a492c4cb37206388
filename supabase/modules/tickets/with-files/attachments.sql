-- Files on tickets. The name is only ever text: a file's path is its organization's id and its own.

create table public.ticket_attachments (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  ticket_id uuid not null,
  file_name text not null check (char_length(file_name) <= 255 and file_name ~ '\S' and file_name !~ '[\x01-\x1f\x7f-\x9f]'),
  content_type text not null check (char_length(content_type) <= 255 and content_type ~ '^[A-Za-z0-9_.+-]+/[A-Za-z0-9_.+-]+( *;[ -~]*)?$'),
  size bigint not null,
  created_by uuid references public.profiles on delete set null,
  created_at timestamptz not null default clock_timestamp(),
  uploaded_at timestamptz,
  foreign key (organization_id, ticket_id) references public.tickets (organization_id, id) on delete cascade
);
create index on public.ticket_attachments (organization_id, ticket_id, created_at, id);
create index on public.ticket_attachments (created_by);

select private.protect_tenant_table(
  'public.ticket_attachments',
  select_with => 'tickets.read',
  insert_with => 'tickets.write',
  update_with => null,
  delete_with => 'tickets.delete',
  delete_own_with => 'tickets.write',
  read_only_columns => '{uploaded_at}'
);
select private.hide_with_ticket('public.ticket_attachments');
select private.clean_names('public.ticket_attachments', 'file_name');

select private.protect_tenant_bucket(
  'ticket-attachments',
  select_with => 'tickets.read',
  insert_with => 'tickets.write',
  file_size_limit => 25 * 1024 * 1024,
  file_table => 'public.ticket_attachments'
);

create function public.create_attachment(
  ticket_id uuid, file_name text, content_type text, size bigint, idempotency_key text default null
) returns public.ticket_attachments language plpgsql volatile set search_path = '' as $$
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
end $$;
comment on function public.create_attachment is 'An insert into ticket_attachments that is safe to retry with the same key.';
grant execute on function public.create_attachment to authenticated;
