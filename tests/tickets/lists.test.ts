import assert from "node:assert/strict";
import { testBothApis } from "./support.ts";
import { allItems, ok, organization, refused, sql, team, user } from "../support/mod.ts";

const titles = (tickets) => tickets.map(({ title }) => title);

Deno.test("every combination of filters finds exactly its tickets", async () => {
  const { org, admin, member } = await team();
  const project = ok(await member.post("/projects", { organization_id: org, name: "Site" }));
  const oddLabel = 'a,b} "c" \\ %*';
  const filters = [
    ["project_id", project.id, { project_id: project.id }],
    ["status", "closed", { status: "closed" }],
    ["priority", "high", { priority: "high" }],
    ["assignee_id", admin.id, { assignee_id: admin.id }],
    ["label", oddLabel, { labels: ["bug", oddLabel] }],
    ["q", "needle", { body: "A needle" }],
  ];
  // Ticket n has the properties whose bits are set in n.
  const numbers = Array.from({ length: 2 ** filters.length }, (_, n) => n);
  const chosen = (n) => filters.filter((_, bit) => n & (1 << bit));
  const plain = { organization_id: org, body: "Hay", status: "open", priority: "low", labels: ["a", "bug"] };
  ok(
    await member.from("tickets").insert(
      numbers.map((n) => Object.assign({ ...plain, title: String(n) }, ...chosen(n).map(([, , fields]) => fields))),
    ),
  );

  for (const wanted of numbers) {
    const query = new URLSearchParams([
      ["organization_id", org],
      ["limit", "15"],
      ...chosen(wanted).map(([k, v]) => [k, v]),
    ]);
    const expected = numbers.filter((n) => (n & wanted) === wanted).reverse().map(String);
    assert.deepEqual(titles(await allItems(member, `/tickets?${query}`)), expected, String(query));
  }
});

Deno.test("an empty filter and supabase-js's region parameter filter nothing", async () => {
  const { org, member } = await team();
  const ticket = ok(await member.post("/tickets", { organization_id: org, title: "A & B" }));
  for (const query of ["project_id=&status=&q=a+%26&cursor=", "forceFunctionRegion=eu-west-1"]) {
    assert.deepEqual(ok(await member.get(`/tickets?organization_id=${org}&${query}`)).items, [ticket]);
  }
  assert.equal(
    ok(await member.patch(`/tickets/${ticket.id}?forceFunctionRegion=eu-west-1`, { title: "C" })).title,
    "C",
  );
});

Deno.test("paging skips and repeats nothing among equal timestamps, while others write", async () => {
  for (const search of ["", "&q=old"]) {
    const { org, member } = await team();
    const rows = await sql`
      insert into tickets (organization_id, title, created_at, created_by)
      select ${org}, 'Old', '2026-01-01 00:00:00.000001+00'::timestamptz + (n / 10) * interval '1 microsecond', ${member.id}
      from generate_series(1, 55) n returning id`;
    assert.equal(ok(await member.get(`/tickets?organization_id=${org}${search}`)).items.length, 50);

    const seen = await allItems(member, `/tickets?organization_id=${org}&limit=7${search}`, async ({ items }) => {
      ok(await member.post("/tickets", { organization_id: org, title: "Old, but newer" }));
      ok(await member.delete(`/tickets/${items.at(-1).id}`));
    });
    assert.deepEqual(seen.map(({ id }) => id).sort(), rows.map(({ id }) => id).sort());
  }
});

Deno.test("a cursor that the list did not give out is a 400, and a limit out of range a 422", async () => {
  const { org, member } = await team();
  const list = `/tickets?organization_id=${org}`;
  const forged = ["2026-02-30T00:00:00Z", "0000-01-01T00:00:00Z", "2026-01-01T00:00:00+23:00", "now),id.gt.(0"]
    .map((time) => btoa(`${time} ${org}`));
  for (const cursor of ["nonsense", "%%%", ...forged]) {
    refused(await member.get(`${list}&cursor=${encodeURIComponent(cursor)}`), 400, "invalid_cursor");
  }
  for (const query of ["limit=0", "limit=101", "limit=ten", "staus=open"]) {
    refused(await member.get(`${list}&${query}`), 422);
  }
});

testBothApis("search ignores case and accents, and takes any text as text", async (api) => {
  const owner = await user();
  const organization_id = await organization(owner);
  const bodies = {
    "Café menu": "The CRÈME brûlée is missing",
    "Straße": "Łódź and Привет and ΟΔΟΣ",
    "Disk at 100%": "See src/main.ts, written in C++",
    "100 items": "It's the main list, in C",
    "無法列印文件": "プリンター",
  };
  const tickets = Object.entries(bodies).map(([title, body]) => ({ organization_id, title, body }));
  ok(await owner.from("tickets").insert(tickets));

  for (
    const [q, ...expected] of [
      ["CAFE", "Café menu"],
      ["cafe\u0301", "Café menu"],
      ["brulee  café", "Café menu"],
      ["miss", "Café menu"],
      ["strasse lodz пРИВЕТ", "Straße"],
      ["οδος", "Straße"],
      ["menu?", "Café menu"],
      ["menu, missing.", "Café menu"],
      ['"crème brûlée"', "Café menu"],
      ["(c++),", "Disk at 100%"],
      ["“100%”", "Disk at 100%"],
      ["100", "100 items", "Disk at 100%"],
      ["100%", "Disk at 100%"],
      ["%", "Disk at 100%"],
      ["c++", "Disk at 100%"],
      ["src/main.ts", "Disk at 100%"],
      ["main", "100 items", "Disk at 100%"],
      ["it’s", "100 items"],
      ["列印", "無法列印文件"],
      ["プリンター", "無法列印文件"],
      ["印列"],
      ["cafe straße"],
      ["cafe | straße"],
      ["!cafe"],
      ["_"],
      ["*"],
      ["\\"],
      ["'); drop table tickets; --"],
      ["a:* & (b"],
      ["x".repeat(200)],
    ]
  ) assert.deepEqual(titles(await api.search(owner, organization_id, q)), expected, q);
});

testBothApis("search follows edits", async (api) => {
  const { org, member } = await team();
  const ticket = ok(await api.createTicket(member, { organization_id: org, title: "Before" }));
  ok(await api.updateTicket(member, ticket, { title: "After" }));
  assert.deepEqual(await api.search(member, org, "before"), []);
  assert.deepEqual(titles(await api.search(member, org, "after")), ["After"]);
});

Deno.test("only a change of title, body or labels enters a ticket in the search index again", async () => {
  const { org, owner, member } = await team();
  const { id } = ok(await owner.post("/tickets", { organization_id: org, title: "Leak", assignee_id: member.id }));
  const entries =
    async () => [...await sql`select xmin::text, labels from private.ticket_search where ticket_id = ${id}`];
  const before = await entries();

  ok(await owner.patch(`/tickets/${id}`, { title: "Leak", status: "closed" }));
  ok(await owner.delete(`/organizations/${org}/members/${member.id}`));
  assert.deepEqual(await entries(), before);

  ok(await owner.patch(`/tickets/${id}`, { labels: ["roof"] }));
  assert.deepEqual(titles(ok(await owner.get(`/tickets?organization_id=${org}&label=roof`)).items), ["Leak"]);
  ok(await owner.delete(`/tickets/${id}`));
  assert.deepEqual(await entries(), []);
});

Deno.test("the definer behind search checks the caller itself", async () => {
  const { org, member, nonMember } = await team();
  ok(await member.post("/tickets", { organization_id: org, title: "Secret" }));
  for (const [who, expected] of [[member, 1], [nonMember, 0]]) {
    await using transaction = await who.begin();
    const [{ found }] = await transaction.sql`
      select cardinality(private.find_tickets(${org}, null, 'created_at', null, 50)) as found`;
    assert.equal(found, expected);
  }
});
