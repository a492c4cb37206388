// The real CLI deploys to a mock. What it uploaded then runs under the hosted runtime's Deno, on the local stack.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { BUNDLE_LIMITS, bundleOf } from "../../scripts/bench/bundles.ts";
import { hostedSettings, hostFunction } from "../../scripts/bench/hosted-runtime.ts";
import { CHECKOUT, findFunctions } from "../../scripts/stack/project.ts";
import { billing } from "../support/billing.ts";
import { backend, eventually, inbox, info, ok, shared, sql, team, uniqueEmail } from "../support/mod.ts";
import { succeed, userOperations, workingRequest } from "../support/requests.ts";
import { startManagementApi } from "./management-api.ts";
import { frontOf } from "./front.ts";

const USE_STRIPE = ["billing", "cron", "stripe-webhook"];

/** Each gets the helpers bound to the uploaded function, and a team. Where there is an SDK, the story reaches it. */
const STORIES = {
  profile: async ({ owner }) => assert.equal(ok(await owner.get("/profile")).id, owner.id),
  organizations: async ({ owner, org }) => assert.equal(ok(await owner.get("/organizations")).items[0].id, org),
  invitations: async ({ owner, org }) =>
    ok(await owner.post("/invitations", { organization_id: org, email: uniqueEmail() }), 201),

  async billing({ owner, org }) {
    const { url } = ok(await owner.post("/billing/checkout", { organization_id: org, plan: "pro" }));
    assert.ok(url.startsWith(info.stripeUrl));
  },

  async "stripe-webhook"(_team, hosted) {
    const local = billing(shared);
    const tenant = await local.tenant("drop");
    await local.startSubscription(tenant.customer);
    assert.equal((await local.summary(tenant)).plan, "free");
    const events = await local.events(tenant.customer);
    ok(await billing(hosted).deliver(events.find(({ type }) => type === "customer.subscription.created")));
    assert.equal((await local.summary(tenant)).plan, "pro");
  },

  async cron({ org, owner }, hosted) {
    // The stack's own cron function runs on a schedule and may take an email first. Then there is another.
    await eventually(async () => {
      const email = uniqueEmail();
      await sql`delete from invitations where organization_id = ${org}`;
      await sql`
        with invited as (
          insert into invitations (organization_id, email, invited_by) values (${org}, ${email}, ${owner.id}) returning id
        ) select private.enqueue_email(${org}, jsonb_build_object('template', 'invitation', 'invitation_id', id, 'token', 'token'))
        from invited`;
      assert.ok(ok(await hosted.runJob("send-emails")).counts.sent >= 1);
      assert.equal((await inbox(email)).length, 1);
    });
  },
};

/** For a function without a story: its `POST /`, if it has one. Otherwise it has at least started. */
async function createThrough(hosted, name) {
  const operation = userOperations.find(({ method, path }) => method === "POST" && path === `/${name}`);
  if (!operation) return;
  const request = await workingRequest(operation);
  await succeed(operation, request, hosted.withToken(request.caller.token));
}

Deno.test("a deploy as docs/deploy.md describes it", async (t) => {
  await using api = await startManagementApi();
  // A copy, because the CLI leaves files in the project.
  const root = join(api.home, "project");
  for (const part of ["supabase", "functions-shared"]) {
    cpSync(join(CHECKOUT, part), join(root, part), { recursive: true });
  }
  const settings = Object.entries(hostedSettings(info));
  const isProvided = ([name]) => name.startsWith("SUPABASE_");
  const lines = settings.filter((setting) => !isProvided(setting)).map(([name, value]) => `${name}=${value}\n`);
  await Deno.writeTextFile(join(root, ".env.production"), lines.join(""));
  for (const command of ["secrets set --env-file .env.production", "functions deploy --use-api"]) {
    const { success, stderr } = await api.cli(root, ...command.split(" "));
    assert.ok(success, stderr);
  }
  const environment = { ...Object.fromEntries(settings.filter(isProvided)), ...api.secrets };

  for (const { name, verifyJwt } of findFunctions(CHECKOUT)) {
    await t.step(`${name} is uploaded whole, fits the limit, and serves under Deno 2.1`, async () => {
      const { metadata, files, entrypoint } = api.uploads.get(name);
      assert.equal(metadata.verify_jwt, verifyJwt);
      assert.equal(metadata.import_map_path, `supabase/functions/${name}/deno.json`);
      const foreign = files.filter((file) => !new RegExp(`^(functions-shared|supabase/functions/${name})/`).test(file));
      assert.deepEqual(foreign, []);

      const bundle = await bundleOf(entrypoint);
      assert.ok(bundle.compressedBytes < BUNDLE_LIMITS.useApi, `${bundle.compressedBytes} bytes`);
      assert.equal(bundle.packages.includes("stripe"), USE_STRIPE.includes(name), bundle.packages.join());

      await using host = await hostFunction(entrypoint, environment);
      await using front = frontOf({ [name]: host });
      await using hosted = backend({ ...info, apiUrl: front.url });
      if (!STORIES[name]) return await createThrough(hosted, name);
      const { org, owner } = await team();
      await STORIES[name]({ org, owner: { ...owner, ...hosted.withToken(owner.token) } }, hosted);
    });
  }
});

Deno.test("each function pins exactly the versions that the local stack runs, and has no lockfile", async () => {
  const read = async (...path) => JSON.parse(await Deno.readTextFile(join(CHECKOUT, ...path, "deno.json")));
  const { imports: tested } = await read();
  for (const { name } of findFunctions(CHECKOUT)) {
    const { imports, lock } = await read("supabase", "functions", name);
    assert.equal(lock, false, name);
    for (const [alias, specifier] of Object.entries(imports)) {
      assert.match(specifier, /@\d+\.\d+\.\d+$/, name);
      assert.equal(specifier, tested[alias], name);
    }
  }
});
