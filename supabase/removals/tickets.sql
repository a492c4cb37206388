-- Removes the tickets example: projects, tickets, comments, history and attachments, WITH ALL THEIR ROWS AND FILES, and
-- with any column, index, policy or trigger that you added to those tables. Audit log entries stay.
--
-- If anything else of yours still uses them or their permissions, this fails, names it and changes nothing.

do $$
declare
  tables constant regclass[] := '{public.projects, public.tickets, public.ticket_history, public.ticket_comments,
    public.ticket_attachments, private.ticket_counters, private.ticket_search, private.ticket_labels}';
  permission_names constant text[] := '{projects.read, projects.write, projects.delete, tickets.read, tickets.write,
    tickets.delete, comments.write, comments.delete}';
  functions constant regprocedure[] := array[
    'private.are_labels(text[])', 'private.number_ticket()', 'private.version_ticket()', 'private.index_ticket()',
    'private.index_new_tickets()', 'private.advance_ticket_counters()',
    'private.stamp_comment()', 'private.fold_text(text)', 'private.words_of(text)', 'private.exact_terms(text)',
    'private.unaccent(text)', 'private.plain_text(text)', 'private.clean_labels(text[])', 'private.clean_ticket()',
    'private.clean_comment()', 'private.audit_deleted_ticket()', 'private.reindex_tickets(jsonb)',
    'private.list_ticket_labels(uuid, text, integer)', 'public.list_ticket_labels(uuid, text, integer)',
    'private.find_tickets(uuid, private.ticket_filter, text, jsonb, integer)',
    'private.matching_tickets(uuid, text, uuid, text, text, uuid, text, timestamptz, uuid, integer)'
  ];
  -- These take or return the tables' rows, and so go first.
  api_functions constant regprocedure[] := array[
    'public.create_attachment(uuid, text, text, bigint, text)',
    'public.create_ticket(jsonb, text)', 'public.create_comment(uuid, text, text)',
    'public.created_by_name(public.tickets)', 'public.created_by_name(public.ticket_comments)',
    'public.actor_name(public.ticket_history)', 'private.store_search_entries(public.tickets[])',
    'public.list_tickets(uuid, text, integer, uuid, text[], text[], text[], uuid, boolean, uuid, date, timestamptz, text, jsonb, integer)',
    'public.search_tickets(uuid, text, uuid, text, text, uuid, text, timestamptz, uuid, integer)'
  ];
  -- Postgres records no dependency on a permission, nor on what the body of a function names.
  permission_pattern constant text := format('''(%s)''', replace(array_to_string(permission_names, '|'), '.', '\.'));
  name_pattern constant text := (
    select string_agg(format('\m("?%s"?\."?|%s)%s\M', schema::regnamespace, unqualified, name), '|')
    from (
      select relnamespace, relname, '(from|join|into|update)\s+"?' from pg_class where oid = any (tables)
      union all
      select pronamespace, proname, '(select|perform|from)\s+(?=\w+\s*\()' from pg_proc
      where oid = any (api_functions) and proname not in ('actor_name', 'created_by_name')
      union all
      select pronamespace, proname, 'private\.' from pg_proc where oid = any (functions)
    ) as removed (schema, name, unqualified)
  );
  dependents text;
begin
  perform private.remove_tenant_bucket('ticket-attachments');
  delete from private.exported_tables where relation = any (tables);
  delete from private.retention_rules where relation = any (tables);
  delete from private.idempotency_keys where target = any (tables);
  delete from private.pending_deletions where relation = any (tables);
  delete from private.backfills where step = 'private.reindex_tickets';
  delete from private.permissions where name = any (permission_names);

  begin
    execute format('drop function %s', array_to_string(api_functions, ', '));
    execute format('drop table %s', array_to_string(tables, ', '));
    execute format('drop function %s', array_to_string(functions, ', '));
    drop type private.ticket_filter;
  exception when dependent_objects_still_exist then
    get stacked diagnostics dependents = pg_exception_detail;
  end;

  dependents := coalesce(dependents, (
    select string_agg(format('%s uses %s', object, used), E'\n' order by object)
    from (
      select format('policy %I on %I.%I', policyname, schemaname, tablename),
        substring(concat(qual, with_check) from permission_pattern)
      from pg_policies
      union all
      select format('trigger %I on %s', tgname, tgrelid::regclass), substring(pg_get_triggerdef(oid) from permission_pattern)
      from pg_trigger where not tgisinternal
      union all
      select format('view %s', oid::regclass), substring(pg_get_viewdef(oid) from permission_pattern)
      from pg_class where relkind in ('v', 'm') and pg_has_role(relowner, 'usage')
      union all
      select format('function %s', p.oid::regprocedure),
        coalesce(substring(body from permission_pattern), substring(lower(body) from '(' || name_pattern || ')'))
      from pg_proc p, regexp_replace(coalesce(pg_get_function_sqlbody(p.oid), p.prosrc), '--[^\n]*', '', 'g') as body
      where pg_has_role(p.proowner, 'usage')
        and not exists (select from pg_depend where classid = 'pg_proc'::regclass and objid = p.oid and deptype = 'e')
    ) as uses (object, used)
    where used is not null
  ));
  if dependents is not null then
    raise exception E'Cannot remove tickets. Change or drop these in an earlier migration:\n%', dependents
      using errcode = 'dependent_objects_still_exist';
  end if;
end $$;

notify pgrst, 'reload schema';
