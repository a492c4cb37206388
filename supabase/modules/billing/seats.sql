-- The plan's cap on seats, and the ledger from which any past day's seats can be counted.
--
-- The cap is checked by AFTER triggers. They run once RLS has let the write through, so a stranger never learns that
-- an organization is full.

create function private.require_seats_within_limit(org_id uuid)
returns void language plpgsql volatile set search_path = '' as $$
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
end $$;

-- A pending invitation holds a seat and hands it to the member it becomes, also after a downgrade has left the
-- organization over its cap. The hand-over is noted for the transaction, where the members' trigger finds it.
create function private.seat_invitation()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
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
end $$;

create trigger _400_seat after insert or update of status, expires_at on public.invitations
for each row execute function private.seat_invitation();

-- Once a statement, when the row triggers have closed the invitations that the new members overtook.
create function private.seat_members()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  handed text := coalesce(current_setting('bulkhead.handed_seats', true), '');
  org_id uuid;
begin
  perform set_config('bulkhead.handed_seats', '', true);
  perform private.refuse_if_restricted(organization_id) from added group by organization_id;
  for org_id in
    select distinct organization_id from added where strpos(handed, concat(organization_id, '/', user_id)) = 0 order by 1
  loop
    perform private.require_seats_within_limit(org_id);
  end loop;
  return null;
end $$;

create trigger _400_seat after insert on public.organization_members
referencing new table as added for each statement execute function private.seat_members();

create table private.seat_changes (
  organization_id uuid not null references public.organizations on delete cascade,
  id bigint generated always as identity,
  change integer not null,
  changed_at timestamptz not null default clock_timestamp(),
  primary key (organization_id, id)
);
comment on table private.seat_changes is 'The members at any moment are the sum of the changes before it.';

create function private.record_seat_changes()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- Members who go with their organization have no ledger left to enter.
  insert into private.seat_changes (organization_id, change)
  select c.organization_id, case tg_op when 'INSERT' then count(*) else -count(*) end
  from changed c
  where exists (select from public.organizations o where o.id = c.organization_id)
  group by c.organization_id;
  perform private.review_limits(organization_id) from (select distinct organization_id from changed order by 1) as affected;
  return null;
end $$;

create trigger _500_record_seats_taken after insert on public.organization_members
referencing new table as changed for each statement execute function private.record_seat_changes();
create trigger _500_record_seats_freed after delete on public.organization_members
referencing old table as changed for each statement execute function private.record_seat_changes();

-- The members that are there when billing is added. After the triggers, whose lock keeps writers out meanwhile.
insert into private.seat_changes (organization_id, change)
select organization_id, count(*) from public.organization_members
where not exists (select from private.seat_changes) group by organization_id;
