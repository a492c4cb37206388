// Gives every table of a release a row, with that release's own stack and test helpers.
import assert from "node:assert/strict";
import { appendFileSync, cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { postgresHome } from "../../scripts/stack/binaries.ts";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { run } from "../../scripts/stack/processes.ts";
import { eventually, ok, uniqueEmail } from "../support/backend.ts";
import { checkOut, dev, helpersOf } from "./releases.ts";

/** Sorts after ours, so an upgrade applies it before the new migrations and a fresh install after them. */
const ADOPTER_TIMESTAMP = "29990101000000";

const NOTES = `
  create table public.notes (
    id bigint primary key generated always as identity,
    organization_id uuid not null,
    body text not null,
    created_by uuid references public.profiles on delete set null
  );
  select private.define_permission('notes.delete', 'Delete any note', '{owner}');
  select private.protect_tenant_table('public.notes', delete_with => 'notes.delete');
  insert into private.roles values ('viewer', 50);
  insert into private.role_permissions values ('organization.read', 'viewer'), ('content.read', 'viewer');`;

const BOOKS = `
  create table public.books (id uuid primary key default gen_random_uuid(), organization_id uuid not null, slug text);
  select private.protect_tenant_table('public.books'), private.audit_table('public.books', 'book'),
    private.limit_rows('public.books', 'books'), private.delete_in_batches('public.books', max_rows => 10);
  create table public.pages (
    id uuid primary key default gen_random_uuid(),
    organization_id uuid not null,
    book_id uuid not null,
    foreign key (organization_id, book_id) references public.books (organization_id, id) on delete cascade
  );
  select private.protect_tenant_table('public.pages'), private.protect_tenant_bucket('covers');
  create function private.fill_slugs(previous jsonb) returns jsonb language sql set search_path = ''
    as $$ update public.books set slug = 'filled'; select null::jsonb $$;`;

/** The migration of an adopter who used what the release offered, as `projectWith` takes it. */
export const adopterMigration = (version) => ({ [ADOPTER_TIMESTAMP]: version === "0.1" ? NOTES : NOTES + BOOKS });

/** `root` is a checkout of the release. Returns the people and rows that it made, with their tokens. */
export async function fill(version, root, dataDir) {
  const [script] = Object.values(adopterMigration(version));
  writeFileSync(join(root, `supabase/migrations/${ADOPTER_TIMESTAMP}_own.sql`), script);
  const needsPort = version === "0.1" && await postgresVersion() < 17;
  if (needsPort) await portTo15(root);

  let made;
  {
    await using stack = await dev(root, "--data-dir", dataDir);
    await using api = (await helpersOf(root, "support/backend")).backend(stack.info);
    made = await useFeaturesOf01(api, (await helpersOf(root, "support/billing")).billing(api));
    if (version !== "0.1") {
      Object.assign(made, await useFeaturesOf02(api, await helpersOf(root, "tickets/attachments"), made));
    }
  }

  // Without the stack, whose jobs would finish the work.
  await using database = await startDatabase({ dataDir, migrate: false });
  if (version !== "0.1") await withConnection(database.dbUrl, (sql) => leaveWorkOf02(sql, made));
  if (needsPort) await withConnection(database.adminDbUrl, (sql) => sql`drop collation pg_catalog.pg_c_utf8`);
  return made;
}

async function postgresVersion() {
  const { stdout } = await run({ argv: [join(postgresHome(), "bin/postgres"), "--version"] });
  return parseInt(/\d+/.exec(stdout)[0]);
}

/**
 * 0.1 asked for Postgres 17. Its migrations run on 15, but its stack cannot start that version, and no ticket can be
 * stored without the collation pg_c_utf8. So it gets 0.2's launcher, and that collation until it is filled.
 */
async function portTo15(root) {
  await using next = await checkOut("0.2");
  for (const file of ["scripts/stack/binaries.ts", "scripts/stack/postgres-user.ts"]) {
    cpSync(join(next.path, file), join(root, file));
  }
  appendFileSync(
    join(root, "scripts/stack/sql/roles.sql"),
    "create collation pg_catalog.pg_c_utf8 (provider = libc, locale = 'C.utf8');",
  );
}

async function useFeaturesOf01(api, stripe) {
  const { sql } = api;
  const tenant = await stripe.owing();
  const { org: organization_id, owner } = tenant;
  await eventually(async () => {
    ok(await api.runJob("daily-invoices"));
    assert.equal((await stripe.seatInvoicesAtStripe(tenant)).length, 1);
  });
  await stripe.settle(tenant.customer);
  const [viewer, invitee] = [await api.join(organization_id, "viewer"), await api.user("invitee")];

  const project_id = ok(await owner.post("/projects", { organization_id, name: "Site" })).id;
  const fields = { organization_id, project_id, title: "Café printer: ΟΔΟΣ 日本語 हिन्दी c++", labels: ["bug"] };
  const ticket = ok(await owner.post("/tickets", fields, { "Idempotency-Key": "once" }));
  ok(await owner.patch(`/tickets/${ticket.id}`, { assignee_id: viewer.id }));
  ok(await owner.post(`/tickets/${ticket.id}/comments`, { body: "Seen." }));
  ok(await owner.from("notes").insert({ organization_id, body: "Remember" }));
  const invite = async (email, terms) => ok(await owner.post("/invitations", { organization_id, email, ...terms }));
  const invitation = await invite(invitee.email);
  await eventually(async () => assert.equal((await api.inbox(invitee.email)).length, 1));
  const unsent = await invite(uniqueEmail(), { send_email: false });
  ok(await owner.delete(`/organizations/${await api.organization(owner, "Deleted")}`));

  await sql`insert into private.operators values (${owner.id})`;
  ok(await owner.rpc("operator_overview"));
  // What exists only between two runs of a job, or after a change of price.
  await sql`insert into private.mail_outbox (invitation_id, token, due_at) values (${unsent.id}, ${unsent.token}, 'infinity')`;
  await sql`insert into private.invoice_outbox (invoice_id, due_at) select id, 'infinity' from invoices`;
  await sql`update plans set extra_seat_price = 900 where id = 'pro'`;
  const jobs = (await sql`select job from private.job_schedule`.values()).flat();
  return { organization_id, owner, viewer, invitee, invitation, unsent, ticket, fields, jobs };
}

async function useFeaturesOf02(api, { attach }, { organization_id, owner, ticket }) {
  const { sql } = api;
  const permissions = ["organization.read", "content.read"];
  ok(await owner.post(`/organizations/${organization_id}/roles`, { name: "auditor", permissions }));
  const auditor = await api.join(organization_id, "auditor");
  const { key } = await api.apiKey(owner, organization_id);
  const [attachment, discarded] = [await attach(owner, ticket), await attach(owner, ticket)];

  const leaver = await api.join(organization_id, "member", "leaver");
  const orphan = ok(await leaver.post("/tickets", { organization_id, title: "By one who left" }));
  ok(await owner.delete(`/organizations/${organization_id}/members/${leaver.id}`));

  const crowded = await api.organization(owner, "Over its limit");
  await sql`insert into books (organization_id) values (${crowded}), (${crowded})`;
  await sql`update plans set limits = limits || '{"books": 1}' where id = 'free'`;
  await sql`insert into private.seat_prices values ('pro', 'eur', 700)`;
  return { auditor, key, attachment, discarded, orphan };
}

/** A large deletion, a backfill, a file to remove, an email and a customer to fetch, each waiting for its job. */
async function leaveWorkOf02(sql, { organization_id, owner, discarded }) {
  const [book] = await sql`insert into books (organization_id) values (${organization_id}) returning id`;
  await sql`insert into pages (organization_id, book_id) select ${organization_id}, ${book.id} from generate_series(1, 1100)`;
  await sql`delete from books where id = ${book.id}`;
  await sql`insert into private.backfills values ('private.fill_slugs')`;
  await sql`delete from ticket_attachments where id = ${discarded.id}`;
  await sql`
    insert into private.mail_outbox (template, organization_id, recipient_id, data)
    values ('member_added', ${organization_id}, ${owner.id}, '{"role": "owner"}')`;
  await sql`insert into private.stripe_sync_queue (customer_id) select id from private.stripe_customers on conflict do nothing`;
  await sql`insert into private.job_dispatches values ('prune', now()) on conflict do nothing`;
}
