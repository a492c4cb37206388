// Closing usage periods, without Stripe. Each case runs in a transaction that is rolled back, so that no job sees it.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { DAY_MS } from "../support/billing.ts";
import { sql } from "../support/mod.ts";

const day = (at) => new Date(at).toISOString().slice(0, 10);
const date = (at) => at === undefined || at === null ? null : new Date(at);

async function rolledBack(story) {
  const done = new Error("roll back");
  await sql.begin(async (tx) => {
    const [{ id: org }] = await tx`insert into organizations (name) values ('Acme') returning id`;
    await tx`insert into private.stripe_customers (id, organization_id) values (${org}::text, ${org})`;
    await story({
      tx,
      org,
      async seats(changes) {
        for (const [at, change] of changes) {
          await tx`insert into private.seat_changes (organization_id, changed_at, change) values (${org}, ${
            date(at)
          }, ${change})`;
        }
      },
      async subscribe({ start, end, trialEnd, plan = "pro", status = end ? "canceled" : "active" }) {
        const [{ id }] = await tx`insert into subscriptions ${
          tx({
            organization_id: org,
            plan_id: plan,
            status,
            started_at: date(start),
            ended_at: date(end),
            trial_start: date(trialEnd && start),
            trial_end: date(trialEnd),
            stripe_customer_id: org,
            stripe_subscription_id: crypto.randomUUID(),
          })
        } returning id`;
        return id;
      },
      /** Closes all that is due, and returns each invoice as [start, end, total]. */
      async close() {
        while ((await tx`select from close_usage_periods(100)`).count > 0);
        const rows = await tx`
          select period_start::text, period_end::text, total::int from invoices
          where organization_id = ${org} order by period_start, period_end`.values();
        return [...rows];
      },
    });
    throw done;
  }).catch((error) => error === done || Promise.reject(error));
}

Deno.test("13 members for 10 days and 10 for the other 20 cost 800 cents, and a month without extras nothing", () =>
  rolledBack(async ({ tx, org, seats, subscribe, close }) => {
    await seats([["2025-03-01", 13], ["2025-04-11T00:00:00Z", -3]]);
    await subscribe({ start: "2025-04-01T15:00:00Z", end: "2025-06-01T15:00:00Z" });
    assert.deepEqual(await close(), [["2025-04-01", "2025-05-01", 800]]);
    assert.deepEqual(await close(), [["2025-04-01", "2025-05-01", 800]], "closing again adds nothing");
    const lines = await tx`
      select seat_days, seat_price, period_days, amount::int from invoice_lines where organization_id = ${org}`
      .values();
    assert.deepEqual([...lines], [[30, 800, 30, 800]]);
  }));

Deno.test("the 31st clamps and comes back, the last period ends with the subscription, and numbers count up", () =>
  rolledBack(async ({ tx, org, seats, subscribe, close }) => {
    await seats([["2024-01-01", 11]]);
    await subscribe({ start: "2024-01-31T23:59:59Z", end: "2024-05-10T12:00:00Z" });
    assert.deepEqual(await close(), [
      ["2024-01-31", "2024-02-29", 800],
      ["2024-02-29", "2024-03-31", 800],
      ["2024-03-31", "2024-04-30", 800],
      ["2024-04-30", "2024-05-10", 258],
    ]);
    const numbers = await tx`select number from invoices where organization_id = ${org} order by period_start`;
    assert.deepEqual(numbers.map(({ number }) => number), [1, 2, 3, 4]);
  }));

Deno.test("half a cent rounds up", () =>
  rolledBack(async ({ tx, seats, subscribe, close }) => {
    await tx`insert into plans (id, name, monthly_price, included_seats, extra_seat_price) values ('odd', 'Odd', 1, 0, 75)`;
    await seats([["2025-04-01", 1]]);
    await subscribe({ plan: "odd", start: "2025-04-01", end: "2025-04-02" });
    assert.deepEqual(await close(), [["2025-04-01", "2025-04-02", 3]]);
  }));

Deno.test("a running period is not invoiced", () =>
  rolledBack(async ({ seats, subscribe, close }) => {
    await seats([["2025-01-01", 50]]);
    await subscribe({ start: Date.now() - 27 * DAY_MS });
    assert.deepEqual(await close(), []);
  }));

Deno.test("two subscriptions that overlap bill each day once", () =>
  rolledBack(async ({ seats, subscribe, close }) => {
    await seats([["2025-01-01", 13]]);
    await subscribe({ start: "2025-04-01T10:00:00Z", end: "2025-04-11" });
    await subscribe({ start: "2025-04-01T10:00:05Z", end: "2025-05-01" });
    assert.deepEqual(await close(), [["2025-04-01", "2025-04-11", 800], ["2025-04-01", "2025-05-01", 1600]]);
  }));

Deno.test("days on which the subscription gave no plan are free", () =>
  rolledBack(async ({ tx, seats, subscribe, close }) => {
    await seats([["2025-01-01", 13]]);
    await subscribe({ start: "2025-04-01", end: "2025-04-02T01:00:00Z", status: "incomplete_expired" });
    assert.deepEqual(await close(), []);

    const id = await subscribe({ start: Date.now() - 5 * DAY_MS });
    const seatDaysAfter = async (status) => {
      await tx`update subscriptions set status = ${status} where id = ${id}`;
      const [usage] = await tx`select u.* from subscriptions s, private.usage_in_period(s, 0) u where s.id = ${id}`;
      return usage.seat_days === 3 * usage.period_days ? "all" : usage.seat_days;
    };
    assert.equal(await seatDaysAfter("past_due"), "all");
    assert.equal(await seatDaysAfter("unpaid"), 15);
    assert.equal(await seatDaysAfter("active"), "all");
  }));

Deno.test("an older subscription that gives no plan does not make a newer one's days free", () =>
  rolledBack(async ({ seats, subscribe, close }) => {
    await seats([["2025-01-01", 13]]);
    await subscribe({ start: "2025-03-01", status: "unpaid" });
    await subscribe({ start: "2025-04-01", end: "2025-05-01" });
    assert.deepEqual(await close(), [["2025-04-01", "2025-05-01", 2400]]);
  }));

const linesOf = async (tx, id) => [
  ...await tx`select u.seat_days, u.seat_price, u.amount::int, u.period_days from subscriptions s, private.usage_in_period(s, 0) u where s.id = ${id}`,
];

Deno.test("a second trial does not make the first one's days billable", () =>
  rolledBack(async ({ tx, seats, subscribe }) => {
    await seats([["2025-01-01", 13]]);
    const id = await subscribe({ start: Date.now() - 20 * DAY_MS, trialEnd: Date.now() - 6 * DAY_MS });
    await tx`update subscriptions set trial_start = now(), trial_end = now() + interval '30 days' where id = ${id}`;
    assert.deepEqual((await linesOf(tx, id)).map(({ seat_days }) => seat_days), [6 * 3]);
  }));

Deno.test("a change of plan or price applies from its day on, and the total is still rounded once", async () => {
  for (
    const change of [
      (tx, id) => tx`update subscriptions set plan_id = 'large' where id = ${id}`,
      (tx) => tx`update plans set included_seats = 12, extra_seat_price = 1001 where id = 'small'`,
    ]
  ) {
    await rolledBack(async ({ tx, seats, subscribe }) => {
      await tx`
        insert into plans (id, name, monthly_price, included_seats, extra_seat_price)
        values ('small', 'Small', 1, 10, 803), ('large', 'Large', 1, 12, 1001)`;
      await seats([["2025-01-01", 13]]);
      const id = await subscribe({ plan: "small", start: Date.now() - 20 * DAY_MS });
      await change(tx, id);

      const [before, after] = await linesOf(tx, id);
      const rest = before.period_days - 20;
      assert.deepEqual([before.seat_days, before.seat_price, after.seat_days, after.seat_price], [60, 803, rest, 1001]);
      assert.equal(before.amount + after.amount, Math.round((60 * 803 + rest * 1001) / before.period_days));
    });
  }
});

Deno.test("a quantity that is learned late applies to all days that are not invoiced, also under former terms", () =>
  rolledBack(async ({ tx, seats, subscribe }) => {
    await tx`insert into plans (id, name, monthly_price, included_seats, extra_seat_price) values ('small', 'Small', 1, 10, 800)`;
    await seats([["2025-01-01", 13]]);
    const id = await subscribe({ plan: "small", start: Date.now() - 20 * DAY_MS });
    await tx`update plans set extra_seat_price = 900 where id = 'small'`;
    await tx`update subscriptions set quantity = 2 where id = ${id}`;
    assert.deepEqual(await linesOf(tx, id), []);
  }));

Deno.test("not even the database's owner changes or deletes an invoice", () =>
  rolledBack(async ({ tx, org, seats, subscribe, close }) => {
    await seats([["2025-01-01", 13]]);
    await subscribe({ start: "2025-04-01", end: "2025-05-01" });
    await close();
    for (
      const write of [
        "update invoices set total = 1",
        "update invoices set number = 9",
        "update invoice_lines set amount = 1",
        "delete from invoice_lines",
        "delete from invoices",
        "delete from subscriptions",
      ]
    ) {
      await assert.rejects(tx.savepoint((inner) => inner.unsafe(`${write} where organization_id = $1`, [org])), {
        code: "PT409",
      });
    }
  }));

/** Walks the calendar a day at a time, sharing nothing with the SQL. */
function expectedInvoices({ start, end, trialEnd, changes }) {
  const anchor = new Date(start).getUTCDate();
  const beginsPeriod = (at) => {
    const dayOfMonth = new Date(at).getUTCDate();
    return dayOfMonth === anchor || (dayOfMonth < anchor && new Date(at + DAY_MS).getUTCDate() === 1);
  };
  const invoices = [];
  for (let from = Date.parse(day(start)); from + DAY_MS <= end;) {
    let [length, seatDays] = [0, 0];
    do {
      const midnight = from + ++length * DAY_MS;
      const members = changes.filter(([at]) => at < midnight).reduce((sum, [, change]) => sum + change, 0);
      if (midnight <= end && !(trialEnd >= midnight)) seatDays += Math.max(members - 10, 0);
    } while (!beginsPeriod(from + length * DAY_MS));
    const total = Math.round(seatDays * 800 / length);
    if (total > 0) invoices.push([day(from), day(Math.min(from + length * DAY_MS, end)), total]);
    from += length * DAY_MS;
  }
  return invoices;
}

Deno.test("amounts match a day-by-day count, across leap years and month ends, in any session time zone", async () => {
  const timeOfDay = fc.oneof(fc.constantFrom(0, 1, DAY_MS - 1), fc.nat(DAY_MS - 1));
  const offset = (maxDays) => fc.tuple(fc.nat(maxDays), timeOfDay).map(([days, time]) => days * DAY_MS + time);
  const story = fc.record({
    // From November 2023, so that many stories cross 29 February 2024.
    firstDay: fc.tuple(fc.oneof(fc.nat(3), fc.nat(18)), fc.oneof(fc.integer({ min: 28, max: 31 }), fc.nat(27)))
      .map(([month, dayOfMonth]) => Date.UTC(2023, 10 + month, dayOfMonth)),
    time: timeOfDay,
    length: offset(400),
    trial: fc.option(offset(45)),
    initial: fc.integer({ min: 8, max: 16 }),
    moves: fc.array(fc.tuple(offset(200), fc.integer({ min: -3, max: 5 })), { maxLength: 10 }),
    zone: fc.constantFrom("UTC", "Pacific/Kiritimati", "America/Los_Angeles"),
  });

  let compared = 0;
  await fc.assert(
    fc.asyncProperty(
      story,
      ({ firstDay, time, length, trial, initial, moves, zone }) =>
        rolledBack(async ({ tx, seats, subscribe, close }) => {
          await tx`select set_config('timezone', ${zone}, true)`;
          const start = firstDay + time;
          const dates = { start, end: Math.max(start, firstDay + length), trialEnd: trial ? start + trial : undefined };
          const changes = [[firstDay - 9 * DAY_MS, initial], ...moves.map(([at, change]) => [firstDay + at, change])];
          await seats(changes);
          await subscribe(dates);
          const expected = expectedInvoices({ ...dates, changes });
          compared += expected.length;
          assert.deepEqual(await close(), expected);
        }),
    ),
    { seed: 20240229, numRuns: 100 },
  );
  assert.ok(compared > 200, `only ${compared} invoices were compared`);
});
