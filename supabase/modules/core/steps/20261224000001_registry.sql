-- Tables that have been dropped since.
delete from private.exported_tables where not exists (select from pg_class where oid = relation);

alter table private.exported_tables rename to tenant_tables;
alter table private.tenant_tables rename constraint exported_tables_pkey to tenant_tables_pkey;
alter sequence private.exported_tables_position_seq rename to tenant_tables_position_seq;
alter table private.tenant_tables
  add is_protected boolean not null default false,
  add secret_columns name[] not null default '{}';

-- This trigger was the mark of a protected table. One that was taken off the list stays out of the export.
insert into private.tenant_tables (relation, row_filter, is_protected)
select tgrelid, 'false', true from pg_trigger
where tgname = '_110_keep_organization' and tgrelid <> 'public.organization_members'::regclass
on conflict (relation) do update set is_protected = true;
