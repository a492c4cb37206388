-- The description named something that not every project has. An update, because define_permission would also take the
-- permission from the project's own roles.
update private.permissions set description = 'See the organization and its members'
where name = 'organization.read' and description like 'See the organization, its members and its %';
