select private.enqueue_task(
  'remove-file', jsonb_build_object('bucket_id', bucket_id, 'path', path), private.uuid_in_path(path, 1),
  key => private.file_removal_key(bucket_id, path), outlives_organization => true
) from private.former_file_removals;
drop table private.former_file_removals;
