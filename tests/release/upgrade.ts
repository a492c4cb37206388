// What a release stored opens, whole, in this version. The release's own stack and test helpers store it.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { run } from "../../scripts/stack/processes.ts";
import { CHECKOUT, MIGRATIONS_DIR } from "../../scripts/stack/project.ts";
import { backend, eventually, ok, refused, uniqueEmail } from "../support/backend.ts";
import { projectWith } from "../support/project.ts";
import { catalogOf } from "./catalog.ts";
import { adopterMigration, fill } from "./fill.ts";
import { checkOut, dev, helpersOf, RELEASES } from "./releases.ts";
import { assertHistoryGivesBaseline, upgradeAndCompare } from "./same-database.ts";

Deno.test("this repository's migrations give the catalog and the rows of a fresh install", assertHistoryGivesBaseline);

Deno.test("the comparison of catalogs sees each kind of difference, and no comment", async () => {
  await using database = await startDatabase();
  await withConnection(database.adminDbUrl, async (sql) => {
    let previous = await catalogOf(sql);
    async function differs(change) {
      await sql.unsafe(change);
      const before = previous.join();
      previous = await catalogOf(sql);
      return previous.join() !== before;
    }
    assert.ok(!await differs("comment on table public.profiles is 'People'"));
    for (
      const change of [
        "alter function private.require_permission security invoker",
        "alter function private.require_permission owner to supabase_admin",
        "grant execute on function private.protect_tenant_table to public",
        "grant update (email) on public.profiles to authenticated",
        "grant truncate on public.profiles to authenticated",
        "grant usage on schema private to supabase_auth_admin",
        "alter default privileges for role postgres in schema public grant select on tables to anon",
        "alter table public.profiles no force row level security",
        `alter policy "users edit their own profile" on public.profiles using (true)`,
        "create policy open on storage.objects using (true)",
        "alter table auth.users disable trigger bulkhead_sync_profile",
        "alter table public.profiles alter created_at set default clock_timestamp()",
        "alter table public.profiles alter created_at drop not null",
        "alter table public.profiles add check (email <> '')",
        "create index on public.profiles (created_at)",
        "alter sequence private.job_runs_id_seq increment 2",
        "alter role authenticator reset pgrst.db_pre_request",
      ]
    ) assert.ok(await differs(change), change);
  });
});

for (const version of Object.keys(RELEASES)) {
  Deno.test(`a database that ${version} filled`, async (t) => {
    await using project = await projectWith(adopterMigration(version));
    const { root, dataDir } = project;
    await using release = await checkOut(version);
    const made = await fill(version, release.path, dataDir);

    await upgradeAndCompare(t, version, project);

    await t.step("serves the release's functions, as it must between the push and the deployment", async () => {
      // A copy, as these jobs would leave none of the waiting work to ours.
      const copy = `${dataDir}-copy`;
      assert.ok((await run({ argv: ["cp", "-pR", dataDir, copy] })).success);
      cpSync(join(root, MIGRATIONS_DIR), join(release.path, MIGRATIONS_DIR), { recursive: true });
      await using stack = await dev(release.path, "--data-dir", copy);
      await using api = (await helpersOf(release.path, "support/backend")).backend(stack.info);
      const stripe = (await helpersOf(release.path, "support/billing")).billing(api);

      const tenant = await stripe.owing();
      const email = uniqueEmail();
      ok(await tenant.owner.post("/invitations", { organization_id: tenant.org, email }));
      ok(await tenant.owner.post("/tickets", { organization_id: tenant.org, title: "In between" }), 201);
      await eventually(async () => {
        for (const job of made.jobs) assert.deepEqual(ok(await api.runJob(job)).failures, [], job);
        assert.deepEqual([(await api.inbox(email)).length, (await stripe.seatInvoicesAtStripe(tenant)).length], [1, 1]);
      });
    });

    await using stack = await dev(CHECKOUT, "--workdir", root, "--data-dir", dataDir);
    await using api = backend(stack.info);
    const { organization_id, invitation, unsent, ticket, fields } = made;
    const [owner, viewer, invitee] = [made.owner, made.viewer, made.invitee].map(({ token }) => api.withToken(token));

    if (version !== "0.1") {
      await t.step("has its API keys, custom roles and files, and finishes the work that was waiting", async () => {
        for (const caller of [api.withKey(made.key), api.withToken(made.auditor.token)]) {
          assert.deepEqual(ok(await caller.from("notes").select("body")), [{ body: "Remember" }]);
        }
        assert.equal(ok(await owner.get(`/tickets/${made.orphan.id}`)).created_by_name, "leaver");
        const { data } = await owner.storage.from("ticket-attachments").download(
          `${organization_id}/${made.attachment.id}`,
        );
        assert.equal(await data.text(), "hello");

        await eventually(async () => {
          for (const job of ["finish-deletions", "backfill", "remove-files", "send-emails"]) ok(await api.runJob(job));
          const left = await api.sql`
            select 'page' from pages union select 'book' from books where slug is null
            union select 'file' from storage.objects where name = ${`${organization_id}/${made.discarded.id}`}`
            .values();
          assert.deepEqual(left.flat(), []);
          assert.match((await api.inbox(made.owner.email)).at(-1)?.subject, /added/);
        });
      });
    }

    await t.step("goes on working, with the tokens, keys and roles from before", async () => {
      ok(await invitee.post("/invitations/accept", { token: invitation.token }));
      assert.equal(
        ok(await invitee.post("/tickets", { organization_id, title: "Next" })).number,
        (made.orphan ?? ticket).number + 1,
      );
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
