-- Who did what: names beside tickets, comments and history, and deletions in the audit log.

create function public.created_by_name(public.tickets)
returns text language sql stable set search_path = '' as $$
  select public.member_name($1.organization_id, $1.created_by)
$$;

create function public.created_by_name(public.ticket_comments)
returns text language sql stable set search_path = '' as $$
  select public.member_name($1.organization_id, $1.created_by)
$$;

create function public.actor_name(public.ticket_history)
returns text language sql stable set search_path = '' as $$
  select public.member_name($1.organization_id, $1.actor_id)
$$;

grant execute on function
  public.created_by_name(public.tickets), public.created_by_name(public.ticket_comments),
  public.actor_name(public.ticket_history)
to authenticated;

-- Without the body: the log is kept for good, and deleting a ticket must be a way to get rid of what it says.
create function private.audit_deleted_ticket()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.write_audit_entry(old.organization_id, 'ticket.deleted', old.id, jsonb_build_object(
    'before', jsonb_build_object('number', old.number, 'title', old.title), 'after', null
  ));
  return null;
end $$;

create trigger _500_audit_delete after delete on public.tickets
for each row execute function private.audit_deleted_ticket();
