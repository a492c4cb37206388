-- Who may see invoices and pay. Every member sees the plan, through organization.read.

select private.define_permission('invoices.read', 'See invoices', '{admin,owner}');
select private.define_permission('billing.manage', 'Open checkout and the billing portal', '{owner}');
