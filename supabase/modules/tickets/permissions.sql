-- Who may do what with projects, tickets and comments.

select private.define_permission('projects.read', 'See projects', '{member,admin,owner}');
select private.define_permission('projects.write', 'Create and edit projects', '{member,admin,owner}');
select private.define_permission('projects.delete', 'Delete any project', '{admin,owner}');

select private.define_permission('tickets.read', 'See tickets, their comments and their history', '{member,admin,owner}');
select private.define_permission('tickets.write', 'Create and edit tickets, and delete one''s own', '{member,admin,owner}');
select private.define_permission('tickets.delete', 'Delete any ticket', '{admin,owner}');

select private.define_permission('comments.write', 'Comment, and edit and delete one''s own', '{member,admin,owner}');
select private.define_permission('comments.delete', 'Delete any comment', '{admin,owner}');
