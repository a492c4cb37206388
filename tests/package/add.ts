// A project of the core alone, and `bulkhead add` once it has data. It is one of the long suites.
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { dev } from "../release/releases.ts";
import { backend, eventually, ok, refused } from "../support/backend.ts";
import { billing } from "../support/billing.ts";
import { assertLikeNew } from "./databases.ts";
import {
  assertFilesLikeNew,
  assertHealthy,
  fails,
  migrationsIn,
  migrationsSince,
  newProject,
  succeeds,
} from "./support.ts";

/** Without "plan" and "attachment", which a query and a download have too. */
const OF_THE_MODULES =
  /stripe|billing|invoice|subscription|\bseats?(\b|_)|public\.plans|bucket|stored_files|ticket|(\.|\/)projects\b/i;

const DEALS = `
  create table public.deals (id uuid primary key default gen_random_uuid(), organization_id uuid not null);
  select private.protect_tenant_table('public.deals');`;

Deno.test("a project without billing, files and tickets", async (t) => {
  using project = await newProject("--without", "billing,files,tickets", "--invitations-only", "--frontend");

  await t.step("has no line of them, and is healthy", async () => {
    const mentions = [...project.files(), ".github/workflows/ci.yml"].filter((path) => !path.endsWith(".gz"))
      .flatMap((path) => `${path}\n${project.read(path)}`.split("\n").map((line) => `${path}: ${line}`))
      .filter((line) => OF_THE_MODULES.test(line));
    assert.deepEqual(mentions, []);
    await assertHealthy(project);
  });

  await t.step("names a wrong module or what is in the way, and changes nothing", async () => {
    fails(await project.bulkhead("add", "billing", "biling"), 2, /there is no module "biling"/);
    assert.match(succeeds(await project.bulkhead("add", "core")), /has core already/);
    assert.match(succeeds(await project.bulkhead("remove", "billing", "--yes")), /has no billing/);

    const own = {
      "supabase/migrations/20270101000000_plans.sql": "create table plans ();",
      "supabase/functions/billing/index.ts": "",
    };
    project.write(own);
    fails(await project.bulkhead("add", "billing"), 2, /functions\/billing: .*Rename yours\n.*public.plans: /);
    for (const path of Object.keys(own)) rmSync(join(project.path, path));
    assert.equal(await project.status(), "");
  });

  project.write({ "supabase/migrations/20270101000000_deals.sql": DEALS });
  const history = migrationsIn(project);
  let tenant;

  await t.step("takes data, and lets nobody be added by id", async () => {
    await using stack = await dev(project.path);
    await using api = backend(stack.info);
    const { org, owner, nonMember } = tenant = await api.team();
    ok(await owner.from("deals").insert({ organization_id: org }));
    refused(await owner.rpc("invite_member", { org_id: org, new_user_id: nonMember.id }), 403, "forbidden");
  });

  await t.step("gets billing's code, settings and one migration", async () => {
    assert.match(succeeds(await project.bulkhead("add", "billing")), /To set it up, read:\n.*docs\/billing.md/);
    assert.deepEqual(migrationsSince(history, project).map(({ name }) => name), ["add_billing"]);
    assert.match(project.read("supabase/config.toml"), /\[functions.stripe-webhook\]\nverify_jwt = false/);
    assert.match(project.read("supabase/functions/cron/jobs/lazy.generated.ts"), /daily-invoices/);
    assert.match(project.read(".env.example"), /STRIPE_SECRET_KEY/);
    assert.match(project.read("client/schema.d.ts"), /\/billing\/checkout/);
    assert.ok(project.has("frontend/modules/billing.ts") && !project.has("supabase/modules/files"));
    assertFilesLikeNew(project);
  });

  await t.step("then sells a plan to the organization that it had, and restricts the table that it had", async () => {
    await using stack = await dev(project.path);
    await using api = backend(stack.info);
    const invitationsOnly = "delete from private.role_permissions where permission = 'members.add';";
    await assertLikeNew(stack.info, ["core", "billing"], invitationsOnly + DEALS);

    const { org } = tenant;
    const owner = api.withToken(tenant.owner.token);
    const addDeal = () => owner.from("deals").insert({ organization_id: org });
    await api.sql`update plans set seat_limit = 2, grace_period_days = 0 where id = 'free'`;
    refused(await addDeal(), 402, "billing_restricted");

    const { checkout, pay, summary } = billing(api);
    await pay(ok(await checkout({ owner, org })).url);
    await eventually(async () => assert.equal((await summary({ owner, org })).plan, "pro"));
    ok(await addDeal());
    assert.equal(ok(await owner.from("deals").select()).length, 2);
  });
});
