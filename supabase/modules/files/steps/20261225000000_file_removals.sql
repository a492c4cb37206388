-- A view takes its name. The function is that of the core's step finish_deletions.
select pg_temp.retire('private.file_removals', 'due_at');
