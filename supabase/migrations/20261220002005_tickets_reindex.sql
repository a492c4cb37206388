-- Makes stored tickets findable under the current rules. A migration of its own, so that it holds no lock on the table.

select private.start_backfill('private.reindex_tickets');
