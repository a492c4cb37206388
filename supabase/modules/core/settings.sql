-- The project's choices. Each has a function that checks and sets it, and is off while it has no row.

create table private.settings (
  name text primary key,
  value text not null
);

create function private.change_setting(name text, value text)
returns void language sql volatile set search_path = '' as $$
  delete from private.settings where name = $1;
  insert into private.settings select $1, $2 where $2 is not null;
$$;
