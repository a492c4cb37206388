import assert from "node:assert/strict";
import { ok, refused, team } from "bulkhead/testing";

Deno.test("a file that a member attaches to a ticket reaches colleagues, and no outsider", async () => {
  const { org, admin, member } = await team();
  const { owner: outsider } = await team();
  const ticket = ok(await member.post("/tickets", { organization_id: org, title: "The printer jams" }), 201);
  const attachments = `/tickets/${ticket.id}/attachments`;

  const file = { file_name: "log.txt", content_type: "text/plain", size: 5 };
  const { id, upload_url } = ok(await member.post(attachments, file), 201);
  const upload = await fetch(upload_url, { method: "PUT", body: "Hello", headers: { "Content-Type": "text/plain" } });
  assert.ok(upload.ok, await upload.text());

  const { download_url } = ok(await admin.get(`${attachments}/${id}`));
  assert.equal(await (await fetch(download_url)).text(), "Hello");
  refused(await outsider.get(`${attachments}/${id}`), 404, "not_found");
});
