-- Runs before the attachments' table is dropped. The remove-files job then deletes their files.

select private.remove_tenant_bucket('ticket-attachments');

delete from private.idempotency_keys where target = 'public.ticket_attachments'::regclass;
delete from private.retention_rules where relation = 'public.ticket_attachments'::regclass;
