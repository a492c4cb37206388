-- Ends the grace period of organizations that were over this limit alone.

delete from private.row_counts where limit_name = 'storage_bytes';
select private.review_all_limits();
