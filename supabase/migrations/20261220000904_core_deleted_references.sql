-- Refuses a new reference to a row that is being deleted, or that will go with one. The foreign key would accept it,
-- and the job would then delete or change the new row, or be stopped by it.

-- Climbs through cascading keys, over at most 1,000 rows.
create function private.leads_to_deletion(target regclass, row_id tid, org_id uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
declare
  tables regclass[] := array[target];
  row_ids tid[] := array[row_id];
  link private.reference;
  parent tid;
begin
  for n in 1..1000 loop
    exit when n > cardinality(row_ids);
    if exists (
      select from private.pending_deletions
      where relation = tables[n] and (organization_id = org_id or organization_id is null)
        and row_ids[n] = any (private.locate_row(relation, key))
    ) then
      return true;
    end if;
    for link in select * from private.references_from(tables[n]) where cascades and child <> 'public.profiles'::regclass loop
      execute format('select p.ctid from %s c, %s p where c.ctid = $1 and %s', link.child, link.parent, link.join_condition)
      into parent using row_ids[n];
      if parent is not null and (link.parent, parent) not in (select * from unnest(tables, row_ids)) then
        select tables || link.parent, row_ids || parent into tables, row_ids;
      end if;
    end loop;
  end loop;
  return false;
end $$;

-- With an argument, the table's keys lead to users, whose deletions belong to no organization.
create function private.refuse_deleted_parent()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  link private.reference;
  parent tid;
begin
  -- What another trigger writes, such as history, goes with the rest. Refusing it could stop the job or a member's removal.
  if pg_trigger_depth() > 1 or not exists (
    select from private.pending_deletions
    where organization_id = new.organization_id or (organization_id is null and tg_nargs > 0)
  ) then
    return null;
  end if;

  for link in
    select * from private.references_from(tg_relid) as r where not (r.parent = 'public.profiles'::regclass and r.effect = 'update')
  loop
    execute format(
      'select p.ctid from %1$s p, (select ($1).*) as c where %2$s
       except select p.ctid from %1$s p, (select ($2::%3$s).*) as c where %2$s',
      link.parent, link.join_condition, link.child
    ) into parent using new, old;
    if parent is not null and private.leads_to_deletion(link.parent, parent, new.organization_id) then
      perform private.fail(422, 'invalid_reference', 'This refers to something that has been deleted.',
        coalesce(substring(link.join_condition from 'c\.(?!organization_id )(\w+)'), 'organization_id'));
    end if;
  end loop;
  return null;
end $$;

-- For each tenant table that refers to rows which can wait for the job, or to rows that go with those. Nearly every
-- table has a key to users that is only cleared, which does no harm and is not worth a trigger.
create function private.guard_references()
returns void language plpgsql volatile set search_path = '' as $$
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
      select from pg_trigger where tgrelid = child and tgname = '_310_refuse_deleted_parent' and tgnargs = leads_to_users::integer
    );
    execute format(
      'create or replace trigger _310_refuse_deleted_parent after insert or update on %s for each row
       execute function private.refuse_deleted_parent(%s)', child, case when leads_to_users then 'users' end
    );
  end loop;
end $$;
