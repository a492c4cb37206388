-- Runs before the module's tables and functions are dropped. Audit log entries stay.

do $$
declare
  tables constant regclass[] := '{public.projects, public.tickets, public.ticket_history, public.ticket_comments}';
begin
  delete from private.idempotency_keys where target = any (tables);
  delete from private.retention_rules where relation = any (tables);
end $$;

delete from private.backfills where step = 'private.reindex_tickets';
