-- Statements that write very many tickets take time in proportion, and a project of any size can be deleted.

-- The counter is written once a statement: a row that one transaction keeps updating gets slower to reach each time.
-- Until then, the tickets themselves show how far the statement has got.
create or replace function private.number_ticket()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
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
end $$;

create function private.advance_ticket_counters()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update private.ticket_counters c set last_number = newest.number
  from (select organization_id, max(number) as number from added group by 1) as newest
  where c.organization_id = newest.organization_id and c.last_number < newest.number;
  return null;
end $$;

create trigger _300_advance_counters after insert on public.tickets
referencing new table as added for each statement execute function private.advance_ticket_counters();

select private.delete_in_batches('public.projects');
