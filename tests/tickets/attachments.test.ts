import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { denied, pathsOf, removeFiles, stored, storedBytes } from "../support/buckets.ts";
import { completeExport } from "../support/export.ts";
import { assertDataApiIsolates, assertFunctionsIsolate } from "../support/isolation.ts";
import { allItems, anon, apiKey, info, ok, refused, service, sql, team } from "../support/mod.ts";
import { temporaryPlan } from "../support/plans.ts";
import { announce, attach, BUCKET, pathOf, upload } from "./attachments.ts";

const urlOf = ({ ticket_id, id }) => `/tickets/${ticket_id}/attachments/${id}`;
const filesAs = (caller) => caller.storage.from(BUCKET);
const newTicket = async (as, organization_id) => ok(await as.post("/tickets", { organization_id, title: "Jam" }));

async function teamWithTicket() {
  const people = await team();
  return { ...people, ticket: await newTicket(people.member, people.org) };
}

const insertRow = (as, { id, organization_id }, fields) =>
  as.from("ticket_attachments")
    .insert({ organization_id, ticket_id: id, file_name: "a", content_type: "text/plain", size: 5, ...fields })
    .select().single();

async function download(as, attachment) {
  const response = await fetch(ok(await as.get(urlOf(attachment))).download_url);
  return { headers: response.headers, text: await response.text() };
}

Deno.test("a file is announced, uploaded, listed, downloaded and exported", async () => {
  const { org, owner, member, ticket } = await teamWithTicket();
  const first = ok(await announce(member, ticket), 201);
  assert.deepEqual([first.created_by, first.uploaded_at], [member.id, null]);
  assert.equal(ok(await owner.get(urlOf(first))).download_url, null);
  ok(await upload(first));
  const second = await attach(owner, ticket, {}, "");

  assert.equal((await download(owner, first)).text, "hello");
  const listed = await allItems(member, `/tickets/${ticket.id}/attachments?limit=1`);
  assert.deepEqual(listed.map(({ id, uploaded_at }) => [id, uploaded_at !== null]), [[first.id, true], [
    second.id,
    true,
  ]]);
  const { rowsOf } = await completeExport(owner, org);
  assert.deepEqual(rowsOf("ticket_attachments").find(({ id }) => id === first.id), listed[0]);
  assert.deepEqual(rowsOf("stored_files").map(({ path }) => path).sort(), [first, second].map(pathOf).sort());

  const token = new URL(ok(await owner.get(urlOf(first))).download_url).searchParams.get("token");
  const { exp, iat } = JSON.parse(Buffer.from(token.split(".")[1], "base64url"));
  assert.ok(exp - iat <= 61);
  assert.doesNotMatch(await Deno.readTextFile(info.logFile), /\?token=ey/);
});

Deno.test("the same works through the Data API and supabase.storage, for the row's author alone", async () => {
  const { org, owner, member, ticket } = await teamWithTicket();
  const path = pathOf(ok(await insertRow(member, ticket)));
  denied(await filesAs(owner).upload(path, "hello"), 403);
  for (const caller of [member, service]) {
    denied(await filesAs(caller).upload(`${org}/${crypto.randomUUID()}`, "x"), 403);
  }
  denied(await filesAs(member).upload(`${path}/more`, "x"), 403, /No upload is expected/);
  stored(await filesAs(member).upload(path, "hello"));

  for (const caller of [member, service]) denied(await filesAs(caller).update(path, "other"), 403);
  denied(await filesAs(member).move(path, pathOf(ok(await insertRow(member, ticket)))), 403);
  assert.deepEqual(stored(await filesAs(owner).remove([path])), []);
  assert.equal(await stored(await filesAs(owner).download(path)).text(), "hello");
  refused(await insertRow(member, ticket, { uploaded_at: new Date() }), 403);
  refused(await member.from("ticket_attachments").update({ size: 0 }).eq("organization_id", org), 403);
});

Deno.test("a file's name stays text, and HTML and SVG are downloaded", async () => {
  const { member, ticket } = await teamWithTicket();
  for (
    const [file_name, content_type] of [
      ['"><script>alert(1)</script>.html', "text/html"],
      ["../../a\\b; filename=x.exe&download=#?%0d%0a.svg", "image/svg+xml"],
      ["ใบแจ้งหนี้ O'Brien 100% 😀+.txt", "text/plain; charset=utf-8"],
    ]
  ) {
    const attachment = await attach(member, ticket, { file_name, content_type }, "<svg onload='alert(1)'/>");
    assert.equal(attachment.file_name, file_name);
    assert.ok(new URL(attachment.upload_url).pathname.endsWith(`/${BUCKET}/${pathOf(attachment)}`));
    const disposition = (await download(member, attachment)).headers.get("content-disposition");
    const [, encoded] = /^attachment; filename=[^\s";]+; filename\*=UTF-8''([^\s";']+)$/.exec(disposition);
    assert.equal(decodeURIComponent(encoded), file_name);
  }
});

Deno.test("a file's name cannot read backwards, or be invisible", async () => {
  const { member, ticket } = await teamWithTicket();
  for (const add of [announce, insertRow]) {
    assert.equal(ok(await add(member, ticket, { file_name: "invoice\u202efdp.exe" })).file_name, "invoicefdp.exe");
    assert.ok([400, 422].includes((await add(member, ticket, { file_name: "\u200b" })).status));
  }
});

Deno.test("both APIs refuse a bad name, type or size", async () => {
  const { org, member, ticket } = await teamWithTicket();
  for (
    const [field, value] of [
      ...["", " ", "a\r\nSet-Cookie: b", "x".repeat(256)].map((name) => ["file_name", name]),
      ...["", "pdf", "text/plain\r\nX: y"].map((type) => ["content_type", type]),
      ...[-1, 25 * 2 ** 20 + 1, Number.MAX_SAFE_INTEGER].map((size) => ["size", size]),
    ]
  ) {
    assert.equal(refused(await announce(member, ticket, { [field]: value }), 422).errors[0].path, field);
    assert.match((await insertRow(member, ticket, { [field]: value })).error.code, /^(23514|PT422)$/);
  }
  assert.equal(await storedBytes(org), 0);
});

Deno.test("an upload URL takes one file, of at most the announced size", async () => {
  const { org, member, ticket } = await teamWithTicket();
  const attachment = ok(await announce(member, ticket));
  assert.match(refused(await upload(attachment, "123456"), 400).message, /6 bytes, but its size was given as 5/);
  const bodies = ["aaa", "bbb", "ccc", "ddd"];
  const responses = await Promise.all(bodies.map((body) => upload(attachment, body)));
  assert.deepEqual(bodies.filter((_, index) => responses[index].status === 200), [
    (await download(member, attachment)).text,
  ]);
  assert.deepEqual([ok(await member.get(urlOf(attachment))).size, await storedBytes(org)], [3, 3]);
});

Deno.test("a retry with the same key gets the same attachment", async () => {
  const { org, member, ticket } = await teamWithTicket();
  const retry = (fields) => announce(member, ticket, fields, { "Idempotency-Key": "once" });
  const [first, second] = (await Promise.all([retry(), retry()])).map((response) => ok(response, 201));
  assert.deepEqual([second.id, await storedBytes(org)], [first.id, 5]);
  refused(await retry({ size: 6 }), 422, "idempotency_key_reused");
  ok(await upload(second));
  assert.equal(ok(await retry(), 201).upload_url, null);
  ok(await member.delete(urlOf(first)));
  refused(await retry(), 404, "not_found");
});

Deno.test("another tenant and a session without the required MFA reach no attachment", async () => {
  const [ours, theirs] = [await teamWithTicket(), await teamWithTicket()];
  const attachment = await attach(theirs.member, theirs.ticket);
  const requests = ({ ticket_id, id }) => [
    ["POST", `/tickets/${ticket_id}/attachments`, { file_name: "a", content_type: "text/plain", size: 1 }],
    ["GET", `/tickets/${ticket_id}/attachments`],
    ["GET", urlOf({ ticket_id, id })],
    ["DELETE", urlOf({ ticket_id, id })],
    ["GET", urlOf({ ticket_id: ours.ticket.id, id })],
  ];
  const missing = requests({ ticket_id: crypto.randomUUID(), id: crypto.randomUUID() });
  await assertFunctionsIsolate(ours, theirs, { foreign: requests(attachment), missing, lists: [] });
  await assertDataApiIsolates(ours, theirs, ["ticket_attachments", "stored_files"]);
  assert.equal((await insertRow(ours.owner, ours.ticket, { ticket_id: theirs.ticket.id })).error.code, "23503");

  await sql`update organizations set require_mfa = true where id = ${theirs.org}`;
  for (const caller of [ours.owner, theirs.member, anon]) {
    denied(await filesAs(caller).download(pathOf(attachment)), 404);
  }
});

Deno.test("an API key lists and deletes attachments, and is told that it cannot transfer files", async () => {
  const { org, owner, ticket } = await teamWithTicket();
  const [attachment, key] = [await attach(owner, ticket), await apiKey(owner, org, "admin")];
  for (const response of [await announce(key, ticket), await key.get(urlOf(attachment))]) {
    assert.match(refused(response, 403, "forbidden").detail, /API key/);
  }
  assert.equal(ok(await key.get(`/tickets/${ticket.id}/attachments`)).items.length, 1);
  ok(await key.delete(urlOf(attachment)), 204);
});

Deno.test("announced bytes count against the plan, and a restricted organization can still read and delete", async () => {
  await using plan = await temporaryPlan({ limits: { storage_bytes: 10 }, grace_period_days: 0 });
  const { org, member, ticket } = await teamWithTicket();
  await plan.giveTo(org);
  const attachment = await attach(member, ticket);
  const racing = await Promise.all([1, 2, 3].map(() => announce(member, ticket)));
  assert.deepEqual(racing.map(({ status }) => status).sort(), [201, 402, 402]);
  refused(await announce(member, ticket, { size: 1 }), 402, "plan_limit");
  refused(await insertRow(member, ticket), 402, "plan_limit");
  ok(await upload(racing.find(({ status }) => status === 201).body));

  await plan.update({ limits: { storage_bytes: 6 } });
  refused(await announce(member, ticket, { size: 0 }), 402, "billing_restricted");
  assert.equal((await download(member, attachment)).text, "hello");
  ok(await member.delete(urlOf(attachment)));
  ok(await announce(member, ticket, { size: 1 }));
});

Deno.test("members delete their own attachments and admins any; the file is hidden at once, and then removed", async () => {
  const { org, owner, admin, member, ticket } = await teamWithTicket();
  const [own, others, kept] = [await attach(member, ticket), await attach(owner, ticket), await attach(owner, ticket)];
  refused(await member.delete(urlOf(others)), 403, "forbidden");
  refused(await member.from("ticket_attachments").delete().eq("id", others.id), 403, "forbidden");
  ok(await member.delete(urlOf(own)), 204);
  ok(await admin.from("ticket_attachments").delete().eq("id", others.id));
  denied(await filesAs(member).download(pathOf(own)), 404);
  assert.equal(await storedBytes(org), 5);
  await removeFiles();
  assert.deepEqual(await pathsOf(org), [pathOf(kept)]);

  stored(await filesAs(service).remove([pathOf(kept)]));
  refused(await owner.get(urlOf(kept)), 404);
  assert.equal(await storedBytes(org), 0);
});

Deno.test("files go with their ticket and their organization, and a late upload is refused", async () => {
  const { org, owner, member, ticket } = await teamWithTicket();
  await attach(owner, ticket);
  const late = ok(await announce(member, ticket));
  const kept = await attach(member, await newTicket(member, org));
  ok(await member.delete(`/tickets/${ticket.id}`));
  assert.match(refused(await upload(late), 400).message, /No upload is expected/);
  await removeFiles();
  assert.deepEqual([await pathsOf(org), await storedBytes(org)], [[pathOf(kept)], 5]);

  ok(await owner.delete(`/organizations/${org}`));
  await removeFiles();
  assert.deepEqual(await pathsOf(org), []);
});

Deno.test("an upload is abandoned after three hours", async () => {
  const { org, member, ticket } = await teamWithTicket();
  const [uploaded, abandoned, recent] = [
    await attach(member, ticket),
    ok(await announce(member, ticket)),
    ok(await announce(member, ticket)),
  ];
  await sql`
    update ticket_attachments
    set created_at = now() - case id when ${recent.id} then interval '170 minutes' else interval '190 minutes' end
    where organization_id = ${org}`;
  await removeFiles();
  const left = await allItems(member, `/tickets/${ticket.id}/attachments`);
  assert.deepEqual([left.map(({ id }) => id), await storedBytes(org)], [[uploaded.id, recent.id], 10]);
  refused(await upload(abandoned), 400);
});
