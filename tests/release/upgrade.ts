// Data stored with a release opens, whole, in this version. The release's own stack and test helpers store it.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { startDatabase } from "../../scripts/stack/database.ts";
import { dumpSchema } from "../../scripts/stack/dump-schema.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { backend, eventually, ok, refused, uniqueEmail } from "../support/backend.ts";
import { projectWith } from "../support/project.ts";
import { checkOut, dev, RELEASES } from "./releases.ts";

/** Sorts after ours, so an upgrade applies it before the new migrations and a fresh install after them. */
const ADOPTER_TIMESTAMP = "20270101000000";
const ADOPTER_SCHEMA = `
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

/** Where migrations register what they add. No other table may gain a row. */
const REGISTERS = [
  "private.retention_rules",
  "private.permissions",
  "private.role_permissions",
  "private.exported_tables",
  "private.job_schedule",
  "supabase_migrations.schema_migrations",
];

async function fill(release, dataDir) {
  await using stack = await dev(release, "--data-dir", dataDir);
  const helpers = (name) => import(pathToFileURL(join(release, `tests/support/${name}.ts`)).href);
  await using api = (await helpers("backend")).backend(stack.info);
  const stripe = (await helpers("billing")).billing(api);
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
  return { organization_id, owner, viewer, invitee, invitation, unsent, ticket, fields };
}

const SCHEMAS = ["public", "private", "auth", "supabase_migrations"];

function columnsByTable({ adminDbUrl }) {
  return withConnection(adminDbUrl, (sql) =>
    sql`
      select format('%I.%I', table_schema, table_name) as name, string_agg(quote_ident(column_name), ', ') as columns
      from information_schema.columns where table_schema in ${sql(SCHEMAS)} group by 1
      union all
      select format('%I.%I', schemaname, sequencename), 'last_value' from pg_sequences where schemaname in ${
      sql(SCHEMAS)
    }`);
}

function rowsOf({ adminDbUrl }, tables) {
  return withConnection(adminDbUrl, async (sql) => {
    const found = {};
    for (const { name, columns } of tables) {
      found[name] = (await sql.unsafe(`select row(${columns})::text from ${name} order by 1`).values()).flat();
    }
    return found;
  });
}

/** The dump, and the settings that it leaves out. */
async function schemaOf({ dbUrl }, root) {
  const settings = await withConnection(dbUrl, (sql) =>
    sql`
      select setrole::regrole || ' ' || unnest(setconfig) from pg_db_role_setting
      union all select attrelid::regclass || '.' || attname || ' ' || unnest(attoptions) from pg_attribute
      order by 1`.values());
  return [...(await dumpSchema({ root, dbUrl })).split("\n"), ...settings.flat()];
}

for (const version of Object.keys(RELEASES)) {
  Deno.test(`a database that ${version} filled`, async (t) => {
    await using release = await checkOut(version);
    await using project = await projectWith({ [ADOPTER_TIMESTAMP]: ADOPTER_SCHEMA });
    const { root, dataDir } = project;
    writeFileSync(join(release.path, `supabase/migrations/${ADOPTER_TIMESTAMP}_own.sql`), ADOPTER_SCHEMA);
    const { organization_id, invitation, unsent, ticket, fields, ...people } = await fill(release.path, dataDir);

    await t.step("loses and changes nothing", async () => {
      let tables, before;
      {
        await using untouched = await startDatabase({ dataDir, migrate: false });
        tables = await columnsByTable(untouched);
        before = await rowsOf(untouched, tables);
      }
      const empty = Object.keys(before).filter((name) => before[name].length === 0 && !name.startsWith("auth."));
      assert.deepEqual(empty, [], "every table has a row to lose");

      await using upgraded = await startDatabase({ root, dataDir });
      const after = await rowsOf(upgraded, tables);
      for (const name of REGISTERS) after[name] = after[name].filter((row) => before[name].includes(row));
      assert.deepEqual(after, before);
    });

    await t.step("ends with the schema of a fresh install", async () => {
      await using upgraded = await startDatabase({ root, dataDir });
      await using fresh = await startDatabase({ root });
      const schema = await schemaOf(upgraded, root);
      assert.deepEqual(schema, await schemaOf(fresh, root));
      assert.ok(schema.includes("authenticator pgrst.db_pre_request=api_hooks.pre_request"));
    });

    await t.step("goes on working, with the tokens, keys and roles from before", async () => {
      await using stack = await dev(CHECKOUT, "--workdir", root, "--data-dir", dataDir);
      await using api = backend(stack.info);
      const [owner, viewer, invitee] = [people.owner, people.viewer, people.invitee]
        .map(({ token }) => api.withToken(token));

      ok(await invitee.post("/invitations/accept", { token: invitation.token }));
      assert.equal(ok(await invitee.post("/tickets", { organization_id, title: "Next" })).number, ticket.number + 1);
      assert.deepEqual(ok(await owner.post("/tickets", fields, { "Idempotency-Key": "once" })), ticket);
      for (const q of ["cafe", "οδος", "日本", "हिन्दी", "c++"]) {
        const { items } = ok(await owner.get(`/tickets?${new URLSearchParams({ organization_id, q })}`));
        assert.deepEqual(items.map(({ id }) => id), [ticket.id], q);
      }
      assert.deepEqual(ok(await owner.get(`/tickets/labels?organization_id=${organization_id}`)).items, [{
        label: "bug",
      }]);
      assert.deepEqual(ok(await viewer.from("notes").select("body")), [{ body: "Remember" }]);
      assert.equal((await viewer.from("notes").select("id", { count: "planned" })).count, 0);
      refused(await viewer.from("notes").insert({ organization_id, body: "Mine" }), 403, "forbidden");
      assert.equal(ok(await owner.get(`/billing?organization_id=${organization_id}`)).plan, "pro");
      assert.deepEqual(ok(await api.runJob("reconcile-billing")).failures, []);
      const [synced] = await api.sql`select plan_id, quantity, currency, stripe_price_id from subscriptions`;
      assert.match(Object.values(synced).join(" "), /^pro 1 usd price_/);
      assert.equal(
        ok(await owner.get(`/billing/invoices?organization_id=${organization_id}`)).items[0].amount_due,
        2400,
      );

      await api.sql`update private.mail_outbox set due_at = now() where invitation_id = ${unsent.id}`;
      const newcomer = await api.user("newcomer");
      ok(await owner.post("/invitations", { organization_id, email: newcomer.email }));
      const tokenSentTo = (address) =>
        eventually(async () => /token=(\w+)/.exec((await api.inbox(address))[0].text)[1]);
      assert.equal(await tokenSentTo(unsent.email), unsent.token);
      ok(await newcomer.post("/invitations/accept", { token: await tokenSentTo(newcomer.email) }));
      ok(await newcomer.post("/tickets", { organization_id, title: "The printer jams" }), 201);

      await api.sql`update plans set grace_period_days = 0, seat_limit = 1`;
      refused(await owner.from("notes").insert({ organization_id, body: "More" }), 402, "billing_restricted");
    });
  });
}
