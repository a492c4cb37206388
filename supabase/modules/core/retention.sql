-- How long rows are kept. The `prune` job clears those that have expired.

create table private.retention_rules (
  relation regclass primary key,
  expired_when text not null
);
comment on table private.retention_rules is 'The prune job deletes the rows of each table that meet its condition.';

create function private.prune(batch_size integer)
returns table (relation text, deleted integer) language plpgsql volatile security definer set search_path = '' as $$
declare
  rule private.retention_rules;
begin
  for rule in select r.* from private.retention_rules r join pg_class c on c.oid = r.relation order by c.relname loop
    execute format(
      'delete from %1$s where ctid = any (array(select ctid from %1$s where %2$s limit $1 for update skip locked))',
      rule.relation, rule.expired_when
    ) using batch_size;
    get diagnostics deleted = row_count;
    relation := rule.relation;
    return next;
  end loop;
end $$;

create function public.prune(batch_size integer)
returns table (relation text, deleted integer) language sql volatile set search_path = '' as $$
  select * from private.prune(batch_size)
$$;
grant execute on function public.prune, private.prune to service_role;

select private.schedule_job('prune', '30 3 * * *');
