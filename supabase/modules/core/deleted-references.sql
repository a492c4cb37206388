-- Refuses a new reference to a row that is being deleted, or that will go with one. The foreign key would accept it,
-- and the job would then delete or change the new row, or be stopped by it.

-- Whether one of these rows is being deleted, or a row that they reach by climbing through up to 32 cascading keys.
create function private.leads_to_deletion(target regclass, row_ids tid[])
returns boolean language plpgsql volatile set search_path = '' set jit = off set enable_seqscan = off as $$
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
end $$;

-- With an argument, the table's keys lead to users, whose deletions belong to no organization.
create function private.refuse_deleted_parent()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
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
    where private.is_protected(k.conrelid) or k.conrelid = 'public.organization_members'::regclass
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
end $$;
