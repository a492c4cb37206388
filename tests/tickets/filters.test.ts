// Filters, orders and labels, against a plain filter and sort of all the tickets.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { allItems, ok, refused, sql, team } from "../support/mod.ts";
import { testBothApis } from "./support.ts";

const STATUSES = ["open", "in_progress", "resolved", "closed"];
const PRIORITIES = ["low", "normal", "high", "urgent"];
const LABELS = ["bug", "a,b", 'say "hi"', "{x}"];
const numbers = (tickets) => tickets.map(({ number }) => number);

const by = (...keys) => (a, b) => keys.map((key) => key(a) < key(b) ? -1 : Number(key(a) > key(b))).find(Boolean) ?? 0;
const field = (name) => (ticket) => ticket[name];
const ORDERS = {
  created_at: (all) => all.toSorted(by(field("created_at"), field("id"))).reverse(),
  updated_at: (all) => all.toSorted(by(field("updated_at"), field("id"))).reverse(),
  due_on: (all) => all.toSorted(by(({ due_on }) => due_on ?? "9", field("id"))),
  priority: (all) =>
    all.toSorted(by(({ priority }) => PRIORITIES.indexOf(priority), field("created_at"), field("id"))).reverse(),
};
const FILTERS = {
  status: (ticket, wanted) => wanted.includes(ticket.status),
  priority: (ticket, wanted) => wanted.includes(ticket.priority),
  label: (ticket, wanted) => ticket.labels.some((label) => wanted.includes(label)),
  assignee_id: (ticket, wanted) => (ticket.assignee_id ?? "none") === wanted,
  created_by: (ticket, wanted) => ticket.created_by === wanted,
  due_before: (ticket, day) => ticket.due_on !== null && ticket.due_on < day,
  updated_since: (ticket, day) => ticket.updated_at >= day,
  q: (ticket, word) => ticket.title.includes(word),
};

async function throughDataApi(as, org_id, { status, priority, label, assignee_id, ...query }) {
  const assignee = assignee_id === "none" ? { unassigned: true } : { assignee_id };
  const args = { org_id, statuses: status, priorities: priority, labels: label, ...assignee, ...query, max_rows: 9 };
  const found = [];
  for (let page; (page = ok(await as.rpc("list_tickets", { ...args, after: found.at(-1) }))).length > 0;) {
    found.push(...page);
  }
  return found;
}

Deno.test("any mix of filters and order gives the right tickets, page by page, through both APIs", async () => {
  const { org, admin, member } = await team();
  const people = fc.constantFrom(admin.id, member.id);
  const day = fc.constantFrom("2026-01-01", "2026-01-02", "2026-01-03");
  const some = (values) => fc.subarray(values, { minLength: 1 });
  const rows = await fc.sample(
    fc.record({
      organization_id: fc.constant(org),
      title: fc.constantFrom("printer", "scanner"),
      status: fc.constantFrom(...STATUSES),
      priority: fc.constantFrom(...PRIORITIES),
      labels: fc.subarray(LABELS),
      assignee_id: fc.option(people, { freq: 3 }),
      created_by: people,
      due_on: fc.option(day, { freq: 3 }),
      created_at: day,
    }),
    { seed: 15, numRuns: 40 },
  );
  await sql`insert into tickets ${sql(rows)}`;
  await sql`update tickets set body = 'Edited' where organization_id = ${org} and number % 5 = 0`;
  const all = ok(await member.from("tickets").select());

  const query = fc.record({
    sort: fc.constantFrom(...Object.keys(ORDERS)),
    filters: fc.subarray(Object.keys(FILTERS), { maxLength: 3 }),
    values: fc.record({
      status: some(STATUSES),
      priority: some(PRIORITIES),
      label: some(LABELS),
      assignee_id: fc.oneof(people, fc.constant("none")),
      created_by: people,
      due_before: day,
      updated_since: day,
      q: fc.constant("print"),
    }),
  });
  let found = 0;
  await fc.assert(
    fc.asyncProperty(query, async ({ sort, filters, values }) => {
      const expected = numbers(
        ORDERS[sort](all).filter((ticket) => filters.every((name) => FILTERS[name](ticket, values[name]))),
      );
      const search = new URLSearchParams(
        filters.flatMap((name) => [values[name]].flat().map((value) => [name, value])),
      );
      assert.deepEqual(
        numbers(await allItems(member, `/tickets?organization_id=${org}&limit=9&sort=${sort}&${search}`)),
        expected,
      );
      const chosen = Object.fromEntries(filters.map((name) => [name, values[name]]));
      if (chosen.updated_since) chosen.updated_since += "T00:00:00Z";
      assert.deepEqual(numbers(await throughDataApi(member, org, { ...chosen, sort })), expected);
      found += expected.length;
    }),
    { seed: 15, numRuns: 50 },
  );
  assert.ok(found > 500, `only ${found} tickets were compared`);

  const list = `/tickets?organization_id=${org}&limit=1`;
  const { next_cursor } = ok(await member.get(`${list}&sort=due_on`));
  for (const sort of ["created_at", "priority"]) {
    refused(await member.get(`${list}&sort=${sort}&cursor=${next_cursor}`), 400, "invalid_cursor");
  }
  assert.match(refused(await member.get(`${list}&status=done`), 422).detail, /status.*in_progress/);
  refused(await member.rpc("list_tickets", { org_id: org, sort: "title" }), 422);
});

testBothApis("a ticket is found by its number, and a number that no ticket has is text", async (api) => {
  const { org: organization_id, member, nonMember } = await team();
  for (const title of ["See #2", "Second", "Order #4711"]) {
    ok(await api.createTicket(member, { organization_id, title }));
  }
  for (const [q, expected] of [["#2", [2]], [" ＃２ ", [2]], ["#4711", [3]], ["#2 see", [1]], ["#99999999999", []]]) {
    assert.deepEqual(numbers(await api.search(member, organization_id, q)), expected, q);
  }
  assert.deepEqual(numbers(ok(await member.get(`/tickets?organization_id=${organization_id}&number=2`)).items), [2]);
  assert.deepEqual(await api.search(nonMember, organization_id, "#2"), []);
});

testBothApis("labels are stored once and clean, and are listed while a ticket has them", async (api) => {
  const { org: organization_id, member, nonMember } = await team();
  const typed = [
    "bug",
    "bug",
    " bug ",
    "bug\u200b",
    "bug\u2003",
    "\u200cbug\u200d",
    "bug\ufe0f\u034f",
    "\u200ebug\u00a0",
    "cafe\u0301",
    "café",
    "❤️ love",
  ];
  const ticket = ok(await api.createTicket(member, { organization_id, title: "Jam", labels: typed }));
  assert.deepEqual(ticket.labels, ["bug", "café", "❤️ love"]);
  assert.equal(ok(await api.updateTicket(member, ticket, { labels: typed })).version, 1);
  for (const labels of [["\u200b"], ["\u00a0"]]) {
    assert.ok((await api.updateTicket(member, ticket, { labels })).status >= 400);
  }

  const list = `organization_id=${organization_id}&limit=1`;
  for (const label of typed) {
    assert.equal(ok(await member.get(`/tickets?${list}&label=${encodeURIComponent(label)}`)).items.length, 1);
  }
  const labelsOf = async (as) => (await allItems(as, `/tickets/labels?${list}`)).map(({ label }) => label).sort();
  assert.deepEqual(await labelsOf(member), ticket.labels);
  ok(await api.updateTicket(member, ticket, { labels: ["bug", "new"] }));
  assert.deepEqual([await labelsOf(member), await labelsOf(nonMember)], [["bug", "new"], []]);
  assert.deepEqual(ok(await member.rpc("list_ticket_labels", { org_id: organization_id })), [{ label: "bug" }, {
    label: "new",
  }]);
});
