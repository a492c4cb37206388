-- A notice that was waiting for room under the email limits need not wait any more.
update private.tasks
set is_urgent = true, payload = payload || '{"class": "urgent"}', run_at = case attempts when 0 then now() else run_at end
where name = 'send-email' and payload ->> 'template' = 'payment_failed' and status = 'queued';
