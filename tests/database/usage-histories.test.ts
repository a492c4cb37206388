// Months of random billing history, lived through in one transaction, against a calculation that goes day by day.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { DAY_MS } from "../support/billing.ts";
import { sql } from "../support/mod.ts";

const DAYS = 130;
const PLANS = {
  small: { included: 3, prices: { usd: 803, jpy: 1201 } },
  large: { included: 8, prices: { usd: 499, jpy: 700 } },
};
const iso = (at) => new Date(at).toISOString().slice(0, 10);

/** Notes each evening what each subscription owes for the day. It shares nothing with the SQL. */
class Books {
  plans = structuredClone(PLANS);
  subscriptions = [];
  members = 0;

  endDay(day) {
    const payer = this.subscriptions
      .filter(({ plan, status }) => plan && ["trialing", "active", "past_due"].includes(status))
      .sort((a, b) => a.start - b.start)[0];
    if (!payer || payer.trialEnd >= day + DAY_MS) return;
    const { included, prices } = this.plans[payer.plan];
    payer.costs.set(day, Math.max(this.members - included * payer.quantity, 0) * prices[payer.currency]);
  }

  /** Each period that costs something so far, as [subscription, start, end, currency, total]. */
  periods() {
    return this.subscriptions.flatMap(({ id, start, end = Infinity, currency, costs }) => {
      const first = new Date(start);
      const boundary = (months) => {
        const [year, month] = [first.getUTCFullYear(), first.getUTCMonth() + months];
        return Math.min(Date.UTC(year, month, first.getUTCDate()), Date.UTC(year, month + 1, 0));
      };
      return Array.from({ length: 12 }, (_, months) => {
        const [from, to] = [boundary(months), boundary(months + 1)];
        const cost = [...costs].filter(([day]) => day >= from && day < to).reduce((sum, [, cost]) => sum + cost, 0);
        return [id, iso(from), iso(Math.min(to, end)), currency, Math.round(cost / ((to - from) / DAY_MS))];
      });
    }).filter((period) => period.at(-1) > 0);
  }
}

const plan = fc.constantFrom("small", "large", "small", "large", null);
const currency = fc.constantFrom("usd", "jpy");
const quantity = fc.integer({ min: 1, max: 3 });
const which = fc.nat(2);
const subscribe = fc.record({
  kind: fc.constant("subscribe"),
  plan,
  currency,
  quantity,
  trialDays: fc.constantFrom(0, 0, 0, 14),
  unseenDays: fc.constantFrom(0, 0, 0, 45, 200),
});
const event = fc.oneof(
  subscribe,
  fc.record({
    kind: fc.constant("change"),
    which,
    status: fc.constantFrom("active", "past_due", "unpaid", "paused", "canceled"),
  }),
  fc.record({ kind: fc.constant("change"), which, status: fc.constantFrom("active", "unpaid") }),
  fc.record({ kind: fc.constant("change"), which, plan }),
  fc.record({ kind: fc.constant("change"), which, quantity }),
  fc.record({
    kind: fc.constant("reprice"),
    plan: fc.constantFrom("small", "large"),
    currency,
    included: fc.nat(9),
    price: fc.nat(2000),
  }),
  fc.record({ kind: fc.constant("members"), count: fc.nat(40) }),
  fc.record({ kind: fc.constant("close") }),
);
const history = fc.record({
  firstDay: fc.tuple(fc.nat(4), fc.oneof(fc.integer({ min: 28, max: 31 }), fc.nat(27)))
    .map(([month, dayOfMonth]) => Date.UTC(2023, 10 + month, dayOfMonth)),
  // Often two, as subscriptions that begin on one day share their periods.
  opening: fc.array(subscribe, { minLength: 1, maxLength: 2 }),
  events: fc.array(fc.tuple(fc.oneof(fc.nat(DAYS - 1), fc.constantFrom(10, 30, 31)), event), {
    minLength: 6,
    maxLength: 16,
  }),
});

const plain = { kind: "subscribe", plan: "small", currency: "usd", quantity: 1, trialDays: 0, unseenDays: 0 };
/** Two subscriptions of one day. The newer bills the middle of the period, and the older both its ends. */
const SHARED_PERIOD = {
  firstDay: Date.UTC(2024, 0, 31),
  opening: [plain, plain],
  events: [[10, { kind: "change", which: 0, status: "unpaid" }], [20, { kind: "change", which: 0, status: "active" }]],
};

async function prepare(tx) {
  await tx.unsafe(`
    create or replace function private.today() returns date language sql stable return current_setting('test.today')::date;
    create or replace function private.last_closable_day() returns date language sql stable return private.today()`);
  for (const [id, { included, prices }] of Object.entries(PLANS)) {
    await tx`insert into plans (id, name, monthly_price, included_seats, extra_seat_price) values (${id}, ${id}, 1, ${included}, ${prices.usd})`;
    await tx`insert into private.seat_prices values (${id}, 'jpy', ${prices.jpy})`;
  }
}

/** Applies each kind of event to the books and to the database. */
function actions(tx, org, books, seen) {
  const time = (at) => at === undefined ? null : new Date(at);
  const store = (s) =>
    tx`select private.finish_stripe_sync(${org}::text, ${org}, nextval('private.stripe_sync_tickets'), ${
      tx.json([{
        stripe_subscription_id: s.id,
        plan_id: s.plan,
        status: s.status,
        currency: s.currency,
        quantity: s.quantity,
        started_at: time(s.start),
        ended_at: time(s.end),
        trial_start: time(s.trialEnd && s.start),
        trial_end: time(s.trialEnd),
        has_unseen_past: s.unseenDays > 0,
      }])
    }, '[]', null, null)`;
  return {
    subscribe(now, { trialDays, ...terms }) {
      const start = now - terms.unseenDays * DAY_MS;
      const trialEnd = trialDays ? start + trialDays * DAY_MS : undefined;
      const id = `${org}_${books.subscriptions.length}`;
      books.subscriptions.push({ ...terms, id, start, trialEnd, status: "active", costs: new Map() });
      return store(books.subscriptions.at(-1));
    },
    async change(now, { which, ...changes }) {
      const subscription = books.subscriptions[which % books.subscriptions.length];
      if (subscription.end) return;
      await store(Object.assign(subscription, changes, changes.status === "canceled" && { end: now }));
    },
    reprice(_, { plan, currency, included, price }) {
      books.plans[plan] = { included, prices: { ...books.plans[plan].prices, [currency]: price } };
      return tx`update plans set currency = ${currency}, included_seats = ${included}, extra_seat_price = ${price} where id = ${plan}`;
    },
    async members(now, { count }) {
      await tx`insert into private.seat_changes (organization_id, changed_at, change) values (${org}, ${time(now)}, ${
        count - books.members
      })`;
      books.members = count;
    },
    async close(now) {
      for (let closed; (closed = await tx`select error from close_usage_periods(100)`).count > 0;) {
        assert.deepEqual(closed.filter(({ error }) => error), []);
      }
      const invoices = await tx`
        select s.stripe_subscription_id, period_start::text, period_end::text, i.currency, total::int
        from invoices i join subscriptions s on s.id = i.subscription_id where i.organization_id = ${org}`.values();
      const { due = [], open = [] } = Object.groupBy(books.periods(), ([, , end]) => end <= iso(now) ? "due" : "open");
      assert.deepEqual([...invoices].sort(), due.sort());
      seen.push(...due);

      for (const currency of ["usd", "jpy"]) {
        const [{ accrued }] = await tx`select private.accrued_seat_cost(${org}, ${currency})::int as accrued`;
        assert.equal(
          accrued,
          open.filter((period) => period[3] === currency).reduce((sum, period) => sum + period[4], 0),
        );
      }
    },
  };
}

Deno.test("invoices and the accrued cost match a day-by-day calculation, whatever changes in between", async () => {
  const seen = [];
  const rollBack = new Error("roll back");
  async function live(tx, { firstDay, opening, events }) {
    await prepare(tx);
    const [{ id: org }] = await tx`insert into organizations (name) values ('Acme') returning id`;
    const books = new Books();
    const act = actions(tx, org, books, seen);
    const all = [[0, { kind: "members", count: 20 }], ...opening.map((first) => [0, first]), ...events, [DAYS, {
      kind: "close",
    }]];
    for (let offset = 0; offset <= DAYS; offset++) {
      const day = firstDay + offset * DAY_MS;
      for (const [index, [, { kind, ...details }]] of all.filter(([at]) => at === offset).entries()) {
        await tx`select set_config('test.today', ${iso(day)}, true)`;
        await act[kind](day + (index + 1) * 60_000, details);
      }
      books.endDay(day);
    }
    throw rollBack;
  }
  await fc.assert(
    fc.asyncProperty(
      history,
      (story) => sql.begin((tx) => live(tx, story)).catch((error) => error === rollBack || Promise.reject(error)),
    ),
    { seed: 20240229, numRuns: Number(Deno.env.get("HISTORIES") ?? 100), examples: [[SHARED_PERIOD]] },
  );
  const compared = new Set(seen.map(String)).size;
  assert.ok(compared > 250, `only ${compared} invoices were compared`);
});
