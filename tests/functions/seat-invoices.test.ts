// A seat invoice follows its subscription's terms, and is followed until it is paid. A stack of its own, without a schedule.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, eventually, ok } from "../support/backend.ts";
import { billing, DAY_MS } from "../support/billing.ts";

Deno.test("seat invoices", async (t) => {
  await using stack = await startStack();
  await using helpers = backend(stack.info);
  const { sql, runJob, join, inbox } = helpers;
  const stripe = billing(helpers);
  const { api, change, invoices, owing, summary } = stripe;

  const invoice = async () => ok(await runJob("daily-invoices"), 200);
  const coupon = async (terms) => ({ coupon: (await api.coupons.create({ duration: "forever", ...terms })).id });
  const taxRate = async (percentage) =>
    (await api.taxRates.create({ display_name: "VAT", percentage, inclusive: false })).id;
  /** Stripe's invoice and ours, once the webhooks have come, also those that a webhook has caused. */
  async function current(acme) {
    for (let round = 0; round < 3; round++) await stripe.settle(acme.customer);
    return { theirs: (await stripe.seatInvoicesAtStripe(acme))[0], ours: (await invoices(acme))[0] };
  }
  async function bill(acme) {
    assert.deepEqual((await invoice()).failures, []);
    return current(acme);
  }

  await t.step("they carry the subscription's tax rates, or its item's, or its automatic tax", async () => {
    const default_tax_rates = [await taxRate(20)];
    const { ours } = await bill(await owing({ default_tax_rates }));
    assert.deepEqual([ours.total, ours.amount_due, ours.status], [2400, 2880, "paid"]);
    assert.equal(
      (await bill(await owing({ default_tax_rates, item: { tax_rates: [await taxRate(5)] } }))).theirs.total,
      2520,
    );

    const [first, second] = [await owing({ default_tax_rates }), await owing({ default_tax_rates })];
    await api.taxRates.update(default_tax_rates[0], { active: false });
    await invoice();
    for (const archived of [first, second]) assert.equal((await current(archived)).theirs.total, 2880);

    const acme = await owing();
    await api.customers.update(acme.customer, { address: { country: "DE" } });
    await change(acme, { automatic_tax: { enabled: true } });
    const { theirs } = await bill(acme);
    assert.deepEqual([theirs.automatic_tax.enabled, theirs.total], [true, 2640]);
  });

  await t.step(
    "they get the lasting percentage discounts, also of a coupon that nobody can redeem any more",
    async () => {
      const { product } = await stripe.priceOf("bulkhead_pro_monthly");
      const cases = [
        [{ discounts: [await coupon({ percent_off: 25, max_redemptions: 1 })] }, 1800],
        [{ discounts: [await coupon({ percent_off: 25, duration: "repeating", duration_in_months: 3 })] }, 1800],
        [{ discounts: [await coupon({ percent_off: 12.5, applies_to: { products: [product] } })] }, 2100],
        [
          { discounts: [await coupon({ percent_off: 50 })], item: { discounts: [await coupon({ percent_off: 50 })] } },
          600,
        ],
        [{ discounts: [await coupon({ percent_off: 50 })], default_tax_rates: [await taxRate(20)] }, 1440],
        [{ discounts: [await coupon({ percent_off: 100 })] }, 0],
        [{ discounts: [await coupon({ percent_off: 50, applies_to: { products: ["prod_other"] } })] }, 2400],
        [{ discounts: [await coupon({ percent_off: 50, duration: "once" })] }, 2400],
        [{ discounts: [await coupon({ amount_off: 1000, currency: "usd" })] }, 2400],
      ];
      const tenants = [];
      while (tenants.length < cases.length) tenants.push(await owing());
      for (const [index, [{ item, ...terms }]] of cases.entries()) {
        await change(tenants[index], {
          ...terms,
          items: item && [item],
        });
      }
      await invoice();
      const billed = await Promise.all(tenants.map(current));
      assert.deepEqual(billed.map(({ ours }) => [ours.status, ours.amount_due]), cases.map(([, due]) => ["paid", due]));
    },
  );

  await t.step("a Net 30 customer is sent the invoice, is not charged, and is overdue from its due date", async () => {
    const custom_fields = [{ name: "PO", value: "4711" }];
    const acme = await owing({
      collection_method: "send_invoice",
      days_until_due: 30,
      invoice_settings: { custom_fields },
    });
    const { theirs, ours } = await bill(acme);
    assert.deepEqual([theirs.collection_method, theirs.attempt_count, theirs.custom_fields], [
      "send_invoice",
      0,
      custom_fields,
    ]);
    assert.deepEqual([ours.status, Math.round((new Date(ours.overdue_at) - Date.now()) / DAY_MS)], ["open", 30]);
    assert.equal((await summary(acme)).overdue, false);

    const late = await owing({ collection_method: "send_invoice", days_until_due: 0 });
    const { hosted_invoice_url } = (await bill(late)).ours;
    assert.equal((await summary(late)).overdue, true);
    await stripe.pay(hosted_invoice_url);
    assert.equal((await summary(late)).overdue, false);
  });

  await t.step("while collection is paused nothing is issued, also if a draft was made before", async () => {
    for (
      const [behavior, status] of [["void", "void"], ["mark_uncollectible", "uncollectible"], [
        "keep_as_draft",
        "pending",
      ]]
    ) {
      const drafted = await owing();
      await stripe.fault({ request: "POST /v1/invoices/*/finalize", about: drafted.customer, status: 429 });
      await invoice();
      const fresh = await owing();
      // The job must ask Stripe, and not rely on what it has stored.
      await stripe.webhooks(drafted.org, "hold");
      for (const acme of [drafted, fresh]) await change(acme, { pause_collection: { behavior } });
      for (const acme of [drafted, fresh]) {
        const { theirs, ours } = await bill(acme);
        assert.deepEqual([theirs, ours.status], [undefined, status]);
      }
      await stripe.release(drafted.customer, "oldest_first");
    }
    assert.deepEqual((await invoice()).counts, {}, "waiting costs no more requests");
  });

  await t.step("an invoice that had to wait goes out on the terms of that day", async () => {
    const [paused, failed] = [await owing(), await owing()];
    await change(paused, { pause_collection: { behavior: "keep_as_draft" } });
    await stripe.fault({ request: "POST /v1/invoices/*/finalize", about: failed.customer, status: 429 });
    await invoice();
    const terms = { collection_method: "send_invoice", days_until_due: 30, default_tax_rates: [await taxRate(20)] };
    for (const acme of [paused, failed]) await change(acme, { ...terms, pause_collection: "" });
    await invoice();
    for (const acme of [paused, failed]) {
      const issued = await stripe.seatInvoicesAtStripe(acme);
      assert.deepEqual(issued.map((i) => [i.status, i.collection_method, i.total]), [["open", "send_invoice", 2880]]);
    }
  });

  await t.step(
    "a subscription that ends while paused leaves an invoice that can be paid, and is not charged",
    async () => {
      const acme = await owing();
      await change(acme, { pause_collection: { behavior: "keep_as_draft" } });
      await bill(acme);
      await api.subscriptions.cancel(acme.subscription);
      await stripe.settle(acme.customer);
      const { theirs } = await bill(acme);
      assert.deepEqual([theirs.status, theirs.attempt_count], ["open", 0]);
    },
  );

  await t.step("the link of a paid invoice is renewed within a week", async () => {
    const acme = await owing();
    const { theirs, ours } = await bill(acme);
    await api.subscriptions.cancel(acme.subscription);
    await stripe.settle(acme.customer);
    ok(await runJob("reconcile-billing"));
    await stripe.expireLink(theirs.id);
    await assert.rejects(stripe.pay(ours.hosted_invoice_url), /expired/);

    const weekAgo = new Date(Date.now() - 7.1 * DAY_MS);
    await sql`update private.stripe_customers set synced_at = ${weekAgo}, checked_at = ${weekAgo} where id = ${acme.customer}`;
    ok(await runJob("reconcile-billing"));
    assert.equal((await stripe.pay((await invoices(acme))[0].hosted_invoice_url)).status, "paid");
    await invoice();
  });

  await t.step("a revised invoice is followed to its revision, also if it was stored as void", async () => {
    for (const wasStoredAsVoid of [false, true]) {
      const acme = await owing({ collection_method: "send_invoice", days_until_due: 30 });
      const { theirs } = await bill(acme);
      if (wasStoredAsVoid) await sql`update invoices set status = 'void' where organization_id = ${acme.org}`;
      const { id } = await api.invoices.create({ from_invoice: { action: "revision", invoice: theirs.id } });
      await api.invoiceItems.create({ customer: acme.customer, invoice: id, amount: -400 });
      await api.invoices.finalizeInvoice(id);

      const { ours } = await current(acme);
      assert.deepEqual([ours.status, ours.total, ours.amount_due], ["open", 2400, 2000]);
      assert.equal((await stripe.pay(ours.hosted_invoice_url)).id, id);
      assert.equal((await current(acme)).ours.status, "paid");
    }
  });

  await t.step("a bank debit is open while it is processing, and failed only when it has failed", async () => {
    for (const [declines, outcome] of [[false, "paid"], [true, "failed"]]) {
      const acme = await owing();
      await stripe.collection(acme.customer, { bank_debit: true });
      await stripe.card(acme.customer, { declines });
      const { theirs, ours } = await bill(acme);
      assert.deepEqual([theirs.attempt_count, ours.status, (await summary(acme)).overdue], [1, "open", false]);
      await stripe.collect(theirs.id);
      const { status, overdue_at } = (await current(acme)).ours;
      assert.equal(status, outcome);
      if (!declines) continue;
      await stripe.collect(theirs.id);
      const retried = (await current(acme)).ours;
      assert.deepEqual([retried.status, retried.overdue_at], ["open", overdue_at], "a retry keeps the first date");
    }
  });

  await t.step(
    "a new card pays a failed invoice, whether the subscription, its successor or the customer gets it",
    async () => {
      const replacements = [
        (acme) => change(acme, { default_payment_method: "pm_new" }),
        async (acme) => {
          await api.subscriptions.cancel(acme.subscription);
          await stripe.startSubscription(acme.customer, { default_payment_method: "pm_new" });
        },
        async (acme) => {
          await change(acme, { default_payment_method: "" });
          await api.customers.update(acme.customer, { invoice_settings: { default_payment_method: "pm_new" } });
        },
      ];
      for (const replace of replacements) {
        const payment_method = `pm_${crypto.randomUUID()}`;
        const acme = await owing({ default_payment_method: payment_method });
        await stripe.card(acme.customer, { declines: true, payment_method });
        await bill(acme);
        await change(acme, { description: "Not a new card" });
        const failed = await current(acme);
        assert.deepEqual([failed.ours.status, failed.theirs.attempt_count], ["failed", 1]);
        await replace(acme);
        const { theirs, ours } = await current(acme);
        assert.deepEqual([ours.status, theirs.default_payment_method, theirs.attempt_count], ["paid", "pm_new", 2]);
        await invoice();
      }
    },
  );

  await t.step("canceling before Stripe's first attempt does not avoid the charge", async () => {
    const acme = await owing();
    await stripe.collection(acme.customer, { delayed: true });
    await stripe.webhooks(acme.org, "hold");
    assert.equal((await bill(acme)).theirs.attempt_count, 0);
    await api.subscriptions.cancel(acme.subscription);
    await stripe.webhooks(acme.org, "deliver");
    await stripe.release(acme.customer, "oldest_first");
    const { theirs, ours } = await current(acme);
    assert.deepEqual([theirs.auto_advance, theirs.attempt_count, ours.status], [false, 1, "paid"]);
  });

  await t.step("a failed payment makes the organization overdue, and each owner gets one email", async () => {
    const acme = await owing();
    await sql`update organizations set name = 'Pay at evil.example <b>' where id = ${acme.org}`;
    const [second, admin] = [await join(acme.org, "owner"), await join(acme.org, "admin")];
    async function failureEmails({ email }) {
      await runJob("send-emails");
      return (await inbox(email)).filter(({ subject }) => /payment/.test(subject));
    }
    const assertEmails = (count) =>
      eventually(async () => {
        for (const owner of [acme.owner, second]) assert.equal((await failureEmails(owner)).length, count);
      });

    await stripe.card(acme.customer, { declines: true });
    const { theirs, ours } = await bill(acme);
    await assertEmails(1);
    await stripe.collect(theirs.id);
    assert.deepEqual([(await current(acme)).ours.overdue_at, (await summary(acme)).overdue], [ours.overdue_at, true]);
    await assertEmails(1);
    const [{ text, subject }] = await failureEmails(second);
    assert.match(text, new RegExp(`invoice 1, for extra seats[^]*/billing\\?organization_id=${acme.org}`));
    assert.doesNotMatch(subject + text, /evil\.example|read-only/);

    await stripe.pay(ours.hosted_invoice_url);
    assert.equal((await summary(acme)).overdue, false);
    for (const [status, overdue] of [["past_due", true], ["unpaid", true], ["active", false]]) {
      await stripe.force(acme.subscription, { status });
      await stripe.settle(acme.customer);
      assert.equal((await summary(acme)).overdue, overdue);
      await assertEmails(2);
    }
    assert.deepEqual(await failureEmails(admin), []);
  });
});
