import assert from "node:assert/strict";
import { ok, refused, team, uniqueEmail, upgrade } from "../support/mod.ts";
import { importFromProject } from "../support/project.ts";

const { parseAddressList } = await importFromProject("supabase/functions/invitations/address-list.ts");

Deno.test("pasted lists give the same two addresses", () => {
  for (
    const pasted of [
      "a@x.com, b@y.com",
      "a@x.com;b@y.com;",
      "\ufeffa@x.com\r\n\r\nb@y.com\r\n",
      "a@x.com\rb@y.com",
      "a@x.com b@y.com",
      "a@x.com\u00a0\tb@y.com\u200b",
      "a@x.com，b@y.com",
      '"a@x.com","b@y.com"',
      "'a@x.com', 'b@y.com'",
      "a@x.com, and b@y.com.",
      "To: A@X.com, mailto:b@y.com, a@x.com",
      "Sales <a@x.com>, Zoë <b@y.com>",
      "Sales <a@x.com> Support <b@y.com>",
      "a@x.com Support <b@y.com>",
      '"old@x.com for now" <a@x.com> b@y.com',
      "<a@x.com><b@y.com>",
      '"Sales, North; East" <a@x.com>; "old@y.com" <b@y.com>',
      "a@x.com <a@x.com>; 'b@y.com' <b@y.com>",
      "a@x.com (Sales, North), b@y.com (Support)",
      "a@x.com (Sales) b@y.com (Support)",
      "1. a@x.com\n2) b@y.com",
      "• a@x.com\n- b@y.com",
      "a@x.com <mailto:a@x.com>, Support < b@y.com >",
      "'a@x.com, b@y.com'",
      "‘a@x.com’; “b@y.com”",
      "Ana &lt;a@x.com&gt;,&nbsp;b@y.com",
      "`a@x.com`, **b@y.com**",
      "-a@x.com\n*b@y.com",
      "> a@x.com\n– b@y.com",
      "Ana [mailto:a@x.com], [Ben](mailto:b@y.com)",
      "[a@x.com](mailto:a@x.com); Ben (b@y.com)",
      "mailto:%61@x.com?subject=Hi, <mailto:b%40y.com?cc=c@z.com>",
      "a＠x.com；ｂ＠ｙ．ｃｏｍ",
      "a\u00ad@x.com\u2066, b@y.com\u2069",
      "a@x.com b@y.com ".repeat(100),
      ["Sales <a@x.com>", " b@y.com ", "B@y.com"],
    ]
  ) assert.deepEqual(parseAddressList(pasted), ["a@x.com", "b@y.com"], JSON.stringify(pasted));
});

Deno.test("what is no address is kept, and swallows no neighbour", () => {
  assert.deepEqual(parseAddressList("oops, Sales <a@x.com>, o'neil@y.com"), ["oops", "a@x.com", "o'neil@y.com"]);
  assert.deepEqual(parseAddressList('"Sales <a@x.com>, b@y.com').at(-1), "b@y.com");
});

Deno.test("an entry that leaves doubt is never guessed into an address", () => {
  for (const entry of ["john smith@x.com", "bob@x.co m", "bob @x.com", "sales <a b@x.com>"]) {
    assert.deepEqual(parseAddressList(entry), [entry]);
  }
});

Deno.test("what is left of a layout in pasted text makes an entry invalid, and an odd address can be bracketed", () => {
  for (const entry of ["ana|a@x.com", "email=a@x.com", "+a@x.com", "_a@x.com", "1.a@x.com", "a%2bb@x.com"]) {
    assert.deepEqual([entry, `<${entry}>`, [entry]].flatMap(parseAddressList), [`"${entry}"`, entry, entry]);
  }
  assert.deepEqual(parseAddressList("mailto:ben%2Bx@example.com, 2024.team@x.com"), [
    "ben+x@example.com",
    "2024.team@x.com",
  ]);
});

Deno.test("a list never invites the rest of a cut entry, nor a bullet or a quote as part of an address", async () => {
  assert.deepEqual(parseAddressList("o&#39;brien@x.com"), ["o'brien@x.com"]);
  const { org, admin } = await team();
  const terms = { send_email: false };
  const results = [
    ...ok(
      await admin.post("/invitations/bulk", {
        ...terms,
        organization_id: org,
        emails: ["-a@x.com", "o&rsquo;brien@x.com"],
      }),
    ).results,
    ...ok(await admin.rpc("create_invitations", { ...terms, org_id: org, emails: ["-a@x.com", "'a@x.com"] })),
  ];
  assert.deepEqual(results.map(({ status }) => status), Array(4).fill("invalid"));
});

Deno.test("90 rows of a spreadsheet with six columns are read", async () => {
  const { org, admin } = await team();
  await upgrade(org);
  const addresses = Array.from({ length: 90 }, () => uniqueEmail());
  const emails = addresses.map((address, n) =>
    [n, `First${n}`, `Last${n}`, address, `Desk ${n}`, `+1 555 01${n}`].join("\t")
  ).join("\r\n");
  const { results } = ok(await admin.post("/invitations/bulk", { organization_id: org, emails, send_email: false }));
  assert.deepEqual(results.filter(({ status }) => status === "invited").map(({ email }) => email), addresses);
});

Deno.test("names among 100 pasted addresses are reported, and do not count as addresses", async () => {
  const { org, admin } = await team();
  await upgrade(org);
  const addresses = Array.from({ length: 100 }, () => uniqueEmail());
  const emails = addresses.map((address, n) => n % 2 ? `Last${n}, First <${address}>` : `Name${n}\t${address}`).join(
    ";",
  );
  const { results } = ok(await admin.post("/invitations/bulk", { organization_id: org, emails, send_email: false }));
  assert.deepEqual(results.filter(({ status }) => status === "invited").map(({ email }) => email), addresses);
  assert.equal(results.length, 200);
});

Deno.test("a bulk invitation has a result for each address, and one refusal undoes no other", async () => {
  const { org, admin, member, nonMember } = await team();
  const pending = uniqueEmail();
  ok(await admin.post("/invitations", { organization_id: org, email: pending }));

  const emails = `oops; New <${nonMember.email}>\n${member.email}, ${pending}, ${nonMember.email.toUpperCase()}`;
  const { results } = ok(await admin.post("/invitations/bulk", { organization_id: org, emails, role: "admin" }), 200);
  assert.deepEqual(results.map(({ email, status }) => [email, status]), [
    ["oops", "invalid"],
    [nonMember.email, "invited"],
    [member.email, "already_member"],
    [pending, "already_invited"],
  ]);
  const token = new URL(results[1].invitation.url).searchParams.get("token");
  assert.equal(ok(await nonMember.post("/invitations/accept", { token })).role, "admin");
});

Deno.test("a bulk invitation is refused whole for the wrong role, no address or more than 100", async () => {
  const { org, admin, member } = await team();
  const tooMany = Array.from({ length: 101 }, () => uniqueEmail());
  for (
    const [who, emails, role, status] of [
      [member, [uniqueEmail()], "member", 403],
      [admin, [uniqueEmail()], "owner", 403],
      [admin, [], "member", 422],
      [admin, tooMany, "member", 422],
    ]
  ) {
    refused(await who.post("/invitations/bulk", { organization_id: org, emails, role }), status);
    refused(await who.post("/invitations/bulk", { organization_id: org, emails: emails.join(), role }), status);
    refused(await who.rpc("create_invitations", { org_id: org, emails, role }), status);
  }
  assert.deepEqual(ok(await admin.from("invitations").select()), []);
});
