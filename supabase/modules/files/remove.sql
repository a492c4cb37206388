-- Runs before the module's tables and functions are dropped.

do $$
declare
  protected text := (select string_agg(id, ', ' order by id) from private.tenant_buckets where not is_removed);
  unemptied text := (select string_agg(distinct bucket_id, ', ') from private.file_removals);
begin
  if protected is not null then
    raise exception 'Cannot remove files: these buckets are still protected: %. Call private.remove_tenant_bucket for each first.',
      protected using errcode = 'object_in_use';
  elsif unemptied is not null then
    raise exception 'Cannot remove files: nothing would delete what is left in these buckets: %. '
      'Delete their files, or the rows that those belong to, and let the remove-files job finish first.',
      unemptied using errcode = 'object_in_use';
  end if;
end $$;

select private.unschedule_job('remove-files');
delete from private.task_turns where job = 'remove-files';
