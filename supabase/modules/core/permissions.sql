-- Who may do what, as data. Policies and functions ask for a permission, never for a role.

create table private.roles (
  name text primary key,
  rank integer not null
);
comment on column private.roles.rank is 'Whoever manages members grants and takes roles up to their own rank.';

create table private.permissions (
  name text primary key,
  description text not null
);

create table private.role_permissions (
  permission text references private.permissions on update cascade on delete cascade,
  role text references private.roles on delete cascade,
  primary key (permission, role)
);
create index on private.role_permissions (role);

create function private.define_permission(name text, description text, roles text[])
returns void language sql volatile set search_path = '' as $$
  insert into private.permissions values (name, description)
  on conflict (name) do update set description = excluded.description;
  delete from private.role_permissions where permission = name;
  insert into private.role_permissions select name, unnest(roles);
$$;
comment on function private.define_permission is 'Declares a permission, and gives it to exactly these roles.';

-- Unlike define_permission: a permission of the same name that the project has defined stays as it is.
create function private.add_permission(name text, description text, roles text[])
returns void language sql volatile set search_path = '' as $$
  select private.define_permission($1, $2, $3) where not exists (select from private.permissions p where p.name = $1)
$$;

insert into private.roles values ('member', 100);
insert into private.roles values ('admin', 200);
insert into private.roles values ('owner', 300);

select private.define_permission('organization.read', 'See the organization and its members', '{member,admin,owner}');
select private.define_permission('organization.update', 'Rename the organization', '{admin,owner}');
select private.define_permission('organization.transfer', 'Hand the organization to another member', '{owner}');
select private.define_permission('organization.export', 'Export all of the organization''s data', '{owner}');
select private.define_permission('organization.delete', 'Delete the organization', '{owner}');
select private.define_permission('organization.require_mfa', 'Turn required MFA on and off', '{owner}');

select private.define_permission('members.manage', 'Invite, remove and re-role members', '{admin,owner}');
select private.define_permission('members.add', 'Add a user by id, without their consent', '{admin,owner}');
select private.define_permission('invitations.read', 'See invitations', '{admin,owner}');
select private.define_permission('roles.manage', 'Create, edit and delete the organization''s own roles', '{admin,owner}');
select private.define_permission('api_keys.manage', 'See, create and revoke API keys', '{admin,owner}');
select private.define_permission('audit_log.read', 'Read the audit log', '{admin,owner}');

select private.define_permission('content.read', 'Read a table protected with the defaults', '{member,admin,owner}');
select private.define_permission('content.write', 'Add and edit rows of such a table', '{member,admin,owner}');
select private.define_permission('content.delete', 'Delete rows of such a table', '{admin,owner}');
