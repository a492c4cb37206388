// A stack of its own: no schedule may run these jobs in between, and the function host gets killed.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, eventually, ok, refused } from "../support/backend.ts";
import { billing, DAY_MS, seconds } from "../support/billing.ts";

Deno.test("the billing jobs", async (t) => {
  await using stack = await startStack();
  await using helpers = backend(stack.info);
  const { sql, runJob, join, user, service, deleteUser } = helpers;
  const stripe = billing(helpers);
  const { api, owing, invoices, seatInvoicesAtStripe } = stripe;

  const invoice = async () => ok(await runJob("daily-invoices"), 200);
  const endLeases = () => sql`update private.invoice_outbox set due_at = now() - interval '1 second'`;
  async function statusOf(acme) {
    await stripe.settle(acme.customer);
    return (await invoices(acme))[0].status;
  }

  async function assertChargedOnce(acme) {
    const atStripe = await seatInvoicesAtStripe(acme);
    assert.deepEqual(atStripe.map((i) => [i.status, i.amount_paid, i.lines.data.length]), [["paid", 2400, 1]]);
    await stripe.settle(acme.customer);
    const ours = await sql`select status, stripe_invoice_id from invoices where organization_id = ${acme.org}`.values();
    assert.deepEqual([...ours], [["paid", atStripe[0].id]]);
  }

  await t.step("a due period becomes one invoice, charged to the subscription's card and seen by admins", async () => {
    const acme = await owing();
    assert.deepEqual((await invoice()).counts, { invoices_closed: 1, invoices_sent: 1 });
    assert.deepEqual((await invoice()).counts, {});
    await assertChargedOnce(acme);

    const [admin, member, nonMember] = [await join(acme.org, "admin"), await join(acme.org, "member"), await user()];
    const [listed] = await invoices({ ...acme, owner: admin });
    const { lines, ...read } = ok(await admin.get(`/billing/invoices/${listed.id}`));
    assert.deepEqual(read, listed);
    assert.deepEqual([read.number, read.total, lines.map(({ amount }) => amount)], [1, 2400, [2400]]);

    refused(await member.get(`/billing/invoices?organization_id=${acme.org}`), 403);
    assert.deepEqual(await invoices({ ...acme, owner: nonMember }), []);
    for (const outsider of [member, nonMember]) {
      refused(await outsider.get(`/billing/invoices/${listed.id}`), 404);
      for (const table of ["invoices", "invoice_lines"]) assert.deepEqual(ok(await outsider.from(table).select()), []);
    }

    const exported = ok(await acme.owner.get(`/organizations/${acme.org}/export`)).trim().split("\n");
    const { counts } = JSON.parse(exported.at(-1));
    assert.deepEqual([counts.subscriptions, counts.invoices, counts.invoice_lines], [1, 1, 1]);
  });

  const STEPS = [
    "GET /v1/subscriptions/*",
    "POST /v1/invoices",
    "POST /v1/invoiceitems",
    "GET /v1/invoices/*",
    "POST /v1/invoices/*/finalize",
  ];
  const FAULTS = {
    "a 429": { status: 429 },
    "a 500 before the work": { at: "before", status: 500 },
    "a 500 after the work": { at: "after", status: 500 },
    "a lost response": { at: "reply", drop: true },
  };

  /** One tenant for each step, twice: the first half will retry with its keys, the second after they have expired. */
  async function tenantsForEachStep() {
    const cases = [];
    for (const expired of [false, true]) {
      for (const request of STEPS) {
        const acme = await owing();
        // No webhook may finish the job's work for it.
        await stripe.webhooks(acme.org, "hold");
        cases.push({ ...acme, request, expired });
      }
    }
    return cases;
  }

  async function retryAndCheck(cases) {
    for (const { customer, expired } of cases) if (expired) await stripe.expireKeys(customer);
    assert.deepEqual((await invoice()).counts, { invoices_sent: cases.length });
    for (const acme of cases) {
      await stripe.release(acme.customer, "newest_first");
      await assertChargedOnce(acme);
    }
  }

  for (const [name, fault] of Object.entries(FAULTS)) {
    await t.step(`${name} at any step still charges once, also when the keys have expired`, async () => {
      const cases = await tenantsForEachStep();
      for (const { request, customer } of cases) await stripe.fault({ ...fault, request, about: customer });
      const healthy = await owing();

      const run = await invoice();
      assert.equal(run.outcome, "failed");
      const [{ summary }] = await sql`select summary from private.job_runs where id = ${run.run_id}`;
      assert.deepEqual(
        summary.failures.map(({ subject }) => subject).sort(),
        cases.map(({ org }) => `organization ${org}, invoice 1`).sort(),
      );
      await assertChargedOnce(healthy);
      await retryAndCheck(cases);
    });
  }

  await t.step("a run that is killed after any step still charges once, also when the keys have expired", async () => {
    const cases = await tenantsForEachStep();
    await using stalls = new AsyncDisposableStack();
    const faults = [];
    for (const { request, customer } of cases) {
      faults.push(
        stalls.use(await stripe.fault({ request, about: customer, times: 3, at: "reply", delay_ms: 60_000 })),
      );
    }
    // A run takes five invoices at a time, so it takes two to stall all ten.
    const doomed = [];
    for (const stalled of [5, 10]) {
      doomed.push(runJob("daily-invoices").catch(() => {}));
      await eventually(async () => {
        const hits = await Promise.all(faults.map((fault) => fault.hits()));
        assert.equal(hits.filter(Boolean).length, stalled);
      });
    }
    await stack.services.privilegedFunctions.kill();
    await Promise.all(doomed);
    await stalls.disposeAsync();
    await stack.services.privilegedFunctions.start();

    assert.deepEqual((await invoice()).counts, {}, "the dead runs' leases hold");
    await endLeases();
    await retryAndCheck(cases);
  });

  await t.step("runs that overlap, on two function hosts, charge each organization once", async () => {
    await using replica = await stack.startReplica();
    await using second = backend(replica.info);
    const tenants = [];
    for (let i = 0; i < 12; i++) tenants.push(await owing());
    const runs = await Promise.all([helpers, second, helpers, second].map((host) => host.runJob("daily-invoices")));
    assert.equal(runs.reduce((sum, run) => sum + (ok(run).counts.invoices_sent ?? 0), 0), 12);
    for (const acme of tenants) await assertChargedOnce(acme);
  });

  await t.step("a run that outlives its lease and the keys deletes the draft it made too late", async () => {
    const acme = await owing();
    const stall = await stripe.fault({ request: "POST /v1/invoices", about: acme.customer, delay_ms: 60_000 });
    const late = invoice();
    await stall.struck();
    await endLeases();
    await invoice();
    await stripe.expireKeys(acme.customer);
    await stall.remove();
    assert.match((await late).failures[0].error, /Another run/);
    await assertChargedOnce(acme);
  });

  await t.step("an item that reaches Stripe after its retry is not added twice", async () => {
    const acme = await owing();
    const stall = await stripe.fault({ request: "POST /v1/invoiceitems", about: acme.customer, delay_ms: 60_000 });
    const late = invoice();
    await stall.struck();
    await endLeases();
    await stripe.fault({ request: "POST /v1/invoices/*/finalize", about: acme.customer, status: 429 });
    await invoice();
    await stall.remove();
    await late;
    await assertChargedOnce(acme);
  });

  await t.step("a draft that someone added to is not finalized, and is made anew once they delete it", async () => {
    const acme = await owing();
    await stripe.fault({ request: "POST /v1/invoiceitems", about: acme.customer, status: 429 });
    await invoice();
    const [draft] = await seatInvoicesAtStripe(acme);
    await api.invoiceItems.create({ customer: acme.customer, invoice: draft.id, amount: 1 });
    assert.match((await invoice()).failures[0].error, /2401, not 2400/);

    await sql`insert into private.operators (user_id) values (${acme.owner.id})`;
    const overview = ok(await acme.owner.rpc("operator_overview", { max_rows: 1000 }));
    assert.deepEqual(overview.stuck_invoices.map(({ organization_id }) => organization_id), [acme.org]);
    assert.equal(overview.organizations.find(({ id }) => id === acme.org).plan, "pro");

    await api.invoices.del(draft.id);
    await invoice();
    await assertChargedOnce(acme);
  });

  await t.step("a card that has been removed does not keep the invoice from being issued", async () => {
    const acme = await owing();
    await api.paymentMethods.detach((await api.subscriptions.retrieve(acme.subscription)).default_payment_method);
    assert.equal((await invoice()).outcome, "succeeded");
    assert.equal(await statusOf(acme), "failed");
  });

  await t.step("a period that cannot be closed is recorded, holds up no other, and is closed later", async () => {
    const [broken, healthy] = [await owing(), await owing()];
    {
      await using _broken = await stripe.breakWrites("public.invoice_lines", broken.org);
      assert.deepEqual((await invoice()).failures.map(({ subject }) => subject), [`organization ${broken.org}`]);
    }
    await assertChargedOnce(healthy);
    assert.deepEqual(await invoices(broken), []);
    await sql`update private.usage_meters set retry_at = now()`;
    await invoice();
    await assertChargedOnce(broken);
  });

  await t.step("a cancellation whose webhook was lost is found before the period is invoiced", async () => {
    const acme = await owing();
    await stripe.webhooks(acme.org, "drop");
    const endedAt = Date.now() - 30 * DAY_MS;
    await stripe.force(acme.subscription, { ended_at: seconds(endedAt) });
    await sql`
      update private.stripe_customers set synced_at = ${new Date(endedAt)}, checked_at = ${new Date(endedAt)}
      where id = ${acme.customer}`;
    await stripe.fault({ about: acme.customer, status: 429 });
    assert.deepEqual((await invoice()).counts, { failures: 1 });

    await sql`update private.stripe_customers set checked_at = now() - interval '1 hour' where id = ${acme.customer}`;
    await invoice();
    assert.equal((await invoices(acme))[0].period_end, new Date(endedAt).toISOString().slice(0, 10));
  });

  await t.step("an invoice is followed through failed, uncollectible, paid and void", async () => {
    const [late, forgiven] = [await owing(), await owing()];
    for (const { customer } of [late, forgiven]) await stripe.card(customer, { declines: true });
    await invoice();
    assert.equal(await statusOf(late), "failed");
    const [{ id }] = await seatInvoicesAtStripe(late);
    await api.invoices.markUncollectible(id);
    assert.equal(await statusOf(late), "uncollectible");
    await api.invoices.pay(id, { paid_out_of_band: true });
    assert.equal(await statusOf(late), "paid");
    await api.invoices.voidInvoice((await seatInvoicesAtStripe(forgiven))[0].id);
    assert.equal(await statusOf(forgiven), "void");
  });

  await t.step(
    "a live subscription, unbilled seats and an unpaid invoice each stop a deletion, through any API",
    async () => {
      const acme = await owing();
      const { org, owner } = acme;
      async function assertHeldBy(cause) {
        assert.match(refused(await owner.delete(`/organizations/${org}`), 409, "unsettled_billing").detail, cause);
        for (const actor of [owner, service]) {
          refused(await actor.from("organizations").delete().eq("id", org), 409, "unsettled_billing");
        }
        await assert.rejects(deleteUser(owner), cause);
      }
      await assertHeldBy(/live subscription/);
      const admin = await join(org, "admin");
      refused(await admin.delete(`/organizations/${org}`), 403);
      await deleteUser(admin);

      await api.subscriptions.cancel(acme.subscription);
      await stripe.settle(acme.customer);
      await assertHeldBy(/not invoiced yet/);

      await stripe.card(acme.customer, { declines: true });
      await eventually(async () => {
        await invoice();
        assert.equal((await invoices(acme)).length, 2);
      }, 90_000); // A period that ends today closes from 00:01 UTC.
      await assertHeldBy(/unpaid invoice/);

      for (const { hosted_invoice_url } of await invoices(acme)) await stripe.pay(hosted_invoice_url);
      ok(await owner.delete(`/organizations/${org}`), 204);
    },
  );

  await t.step("an organization that owes nothing can go as soon as it has canceled", async () => {
    const acme = await stripe.tenant();
    const backdate_start_date = seconds(Date.now() - 40 * DAY_MS);
    await api.subscriptions.cancel(await stripe.startSubscription(acme.customer, { backdate_start_date }));
    await stripe.settle(acme.customer);
    ok(await acme.owner.delete(`/organizations/${acme.org}`), 204);
  });

  await t.step("pruning forgets events that Stripe can no longer resend", async () => {
    await sql`
      insert into private.stripe_events values
        ('evt_old', 'invoice.paid', now() - interval '36 days'), ('evt_recent', 'invoice.paid', now() - interval '30 days')`;
    assert.equal(ok(await runJob("prune")).counts["private.stripe_events"], 1);
  });

  await t.step("without Stripe settings the rest works, and checkout says what is missing", async () => {
    const env = { STRIPE_SECRET_KEY: undefined, STRIPE_WEBHOOK_SECRET: undefined };
    await using replica = await stack.startReplica({ env });
    await using bare = backend(replica.info);
    const [acme, without] = [await bare.team(), billing(bare)];
    assert.equal((await without.summary(acme)).plan, "free");
    assert.match(refused(await without.checkout(acme), 503, "billing_not_configured").detail, /STRIPE_SECRET_KEY/);
    refused(await without.deliver({}), 400, "invalid_stripe_signature");
    assert.equal(ok(await bare.runJob("daily-invoices")).outcome, "succeeded");
  });

  await t.step("during a rotation either webhook secret is accepted, and none reaches the log", async () => {
    await using replica = await stack.startReplica({
      env: { STRIPE_WEBHOOK_SECRET: "whsec_new_q7z9, whsec_old_x3k8" },
    });
    await using rotating = backend(replica.info);
    const { deliver } = billing(rotating);
    for (const secret of ["whsec_new_q7z9", "whsec_old_x3k8"]) ok(await deliver({}, { secret }), 200);
    refused(await deliver({}, { secret: stack.info.stripeWebhookSecret }), 400);
    assert.doesNotMatch(await Deno.readTextFile(stack.info.logFile), /q7z9|x3k8|whsec_|sk_test_/);
  });
});
