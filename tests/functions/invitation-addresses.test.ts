// Addresses as people type and paste them, and what an invitation's link shows before sign-in.
import assert from "node:assert/strict";
import { domainToASCII } from "node:url";
import * as fc from "fast-check";
import { testBothApis } from "../support/apis.ts";
import { anon, eventually, inbox, ok, refused, sql, team, uniqueEmail, upgrade, user } from "../support/mod.ts";

const quietly = { send_email: false };
const local = () => `lena-${crypto.randomUUID().slice(0, 8)}`;

testBothApis("a user at an international domain can accept, however either side spells it", async (api) => {
  const { org, owner } = await team();
  await upgrade(org);
  for (const theirs of ["bücher.example", "xn--bcher-kva.example"]) {
    for (const typed of ["bücher.example", "BU\u0308CHER。example", "xn--bcher-kva.example"]) {
      const name = local();
      const lena = await user("Lena", { email: `${name}@${theirs}` });
      const { token, email } = ok(await api.invite(owner, org, `${name}@${typed}`, quietly));
      assert.equal(email, `${name}@xn--bcher-kva.example`);
      assert.equal((await api.myInvitations(lena)).length, 1);
      ok(await api.answer(lena, "accept", { token }));
      refused(await api.invite(owner, org, `${name}@${typed}`, quietly), 409, "already_member");
    }
  }
});

Deno.test("its invitation is delivered, and a look-alike domain gets nothing", async () => {
  const { org, owner } = await team();
  const name = local();
  ok(await owner.post("/invitations", { organization_id: org, email: `${name}@bücher.example` }));
  await eventually(async () => {
    const received = await Promise.all(
      ["bücher.example", "xn--bcher-kva.example"].map((domain) => inbox(`${name}@${domain}`)),
    );
    assert.ok(received.flat().length > 0);
  });
  const { token } = ok(
    await owner.post("/invitations", { organization_id: org, email: `${name}@kit.example`, ...quietly }),
  );
  for (const domain of ["kİt.example", "ｋit.example", "kit\u200b.example", "\u212ait.example"]) {
    refused(
      await (await user("Mallory", { email: `${name}@${domain}` })).post("/invitations/accept", { token }),
      403,
      "wrong_recipient",
    );
  }
});

Deno.test("domains are encoded as the URL standard encodes them", async () => {
  const alphabets = ["abcxyz09äöüßéñÄÖİ", "абвгдЖЯё", "αβγδΩ", "例え日本語テスト中文𠮷", "한국어", "ตวอยาง"];
  const label = fc.constantFrom(...alphabets).chain((letters) =>
    fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 12 })
  );
  const domains = (await fc.sample(fc.tuple(label, label), { seed: 3492, numRuns: 300 })).map((labels) =>
    labels.join(".")
  )
    .filter(domainToASCII).map((domain) => `${domain}.example`);
  const encoded = await sql`select private.typed_email('a@' || domain) from unnest(${domains}::text[]) as domain`
    .values();
  assert.ok(domains.length > 250);
  assert.deepEqual(encoded.flat(), domains.map((domain) => `a@${domainToASCII(domain)}`));
});

testBothApis("invisible and full-width characters in an address are read as what was meant", async (api) => {
  const { org, owner } = await team();
  await upgrade(org);
  const spellings = [
    (email) => `${email}\u00a0`,
    (email) => `\u200e\u3000${email}\u200b\r\n`,
    (email) => email.replace("@", "＠"),
    (email) => email.replace("-", "\u00ad-").replace("user", "ｕｓｅｒ"),
  ];
  for (const spell of spellings) {
    const email = uniqueEmail();
    assert.equal(ok(await api.invite(owner, org, spell(email), quietly)).email, email);
  }
  for (
    const email of [
      "a\u00a0b@example.com",
      "a@example.com”",
      "a@example.com…",
      "a@b@example.com",
      "a@example.comです",
      "a@example.com。よろしく",
      "a@example.com¹",
      "a@example.com--",
      "é@example.com",
      "\u200b",
    ]
  ) {
    refused(await api.invite(owner, org, email, quietly), 422, "validation_failed");
  }
});

Deno.test("a live token shows who invites to what without a sign-in, and any other shows nothing", async () => {
  const { org, owner, admin, nonMember } = await team();
  await upgrade(org);
  const invite = async (as, email = uniqueEmail()) =>
    ok(await as.post("/invitations", { organization_id: org, email, ...quietly }));
  const landings = async (
    token,
  ) => [await anon.post("/invitations/landing", { token }), await anon.rpc("invitation_landing", { token })];

  const used = await invite(owner, nonMember.email);
  for (const response of await landings(used.token)) {
    const { email, expires_at } = used;
    assert.deepEqual(ok(response), {
      organization_name: "Acme",
      invited_by_name: "owner",
      email,
      role: "member",
      expires_at,
    });
  }
  const [expired, revoked, orphaned] = [await invite(owner), await invite(owner), await invite(admin)];
  ok(await nonMember.post("/invitations/accept", { token: used.token }));
  await sql`update invitations set expires_at = now() where id = ${expired.id}`;
  ok(await owner.delete(`/invitations/${revoked.id}`));
  ok(await owner.delete(`/organizations/${org}/members/${admin.id}`));
  for (const token of [used.token, expired.token, revoked.token, orphaned.token, used.id, ""]) {
    for (const response of await landings(token)) {
      assert.match(JSON.stringify(refused(response, 404, "not_found")), /No such invitation/);
    }
  }
  refused(await anon.post("/invitations/preview", { token: used.token }), 401);
});
