-- Demo tickets for the two organizations of supabase/seed.sql. Never run it in production.
-- It adds nothing if that file does not make them, or has given them projects itself.

with new_projects as (
  insert into public.projects (organization_id, name, created_by)
  select o.id, demo.project, o.created_by
  from (
    values ('Acme', 'owner@acme.test', 'Website'), ('Globex', 'owner@globex.test', 'Warehouse')
  ) as demo (name, email, project)
  join public.profiles p using (email)
  join public.organizations o on o.name = demo.name and o.created_by = p.id
  where not exists (select from public.projects where organization_id = o.id)
  returning *
)
insert into public.tickets (organization_id, project_id, title, body, status, priority, labels, created_by)
select p.organization_id, p.id, demo.title, demo.body, demo.status, demo.priority, demo.labels::text[], p.created_by
from (values
  ('Website', 'Write the pricing page', 'Two plans, side by side.', 'resolved', 'normal', '{content}'),
  ('Website', 'Add a dark theme', 'Follow the system setting.', 'open', 'low', '{design}'),
  ('Website', 'Sign-in button does nothing in Safari', 'Only in private windows.', 'in_progress', 'urgent', '{bug}'),
  ('Warehouse', 'Count the stock in aisle 4', '', 'open', 'normal', '{}'),
  ('Warehouse', 'Label printer jams', 'After about fifty labels.', 'open', 'high', '{bug,hardware}')
) as demo (name, title, body, status, priority, labels)
join new_projects p using (name);
