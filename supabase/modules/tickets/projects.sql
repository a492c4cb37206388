-- Projects group an organization's tickets.

create table public.projects (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  name text not null check (private.is_name(name)),
  created_by uuid references public.profiles on delete set null,
  created_at timestamptz not null default clock_timestamp()
);
comment on table public.projects is 'Deleting a project keeps its tickets, without a project.';
create index on public.projects (organization_id, created_at desc, id desc);
create index on public.projects (created_by);

select private.protect_tenant_table(
  'public.projects',
  select_with => 'projects.read',
  insert_with => 'projects.write',
  update_with => 'projects.write',
  delete_with => 'projects.delete'
);
select private.clean_names('public.projects', 'name');

-- Deleting a project and removing an assignee rewrite the same tickets, each in its own order.
create trigger _200_lock_organization before delete on public.projects
for each row execute function private.lock_row_organization();

create trigger _500_audit_delete after delete on public.projects
for each row execute function private.audit_row('project.deleted', 'id');
