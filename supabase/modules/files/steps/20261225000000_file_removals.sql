-- A view takes this name. The next step queues its rows.
do $$ begin lock table private.file_removals; end $$;
create temporary table former_file_removals as table private.file_removals;
drop table private.file_removals;
