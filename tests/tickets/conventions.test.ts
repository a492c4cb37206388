// The conventions of all functions, where tickets has a case that core does not.
import assert from "node:assert/strict";
import { eventually, info, ok, refused, team, uniqueEmail } from "../support/mod.ts";

Deno.test("a ticket's error is a problem with a request id, and a constraint's shows no SQL", async () => {
  const { org, member, nonMember } = await team();
  const response = await member.post("/tickets", { organization_id: org, title: "", colour: "red" });
  assert.equal(response.headers.get("Content-Type"), "application/problem+json");
  assert.deepEqual(response.body, {
    status: 422,
    title: "Invalid input",
    detail: "title: Must not be blank; colour: Unknown field",
    code: "validation_failed",
    request_id: response.headers.get("X-Request-Id"),
    errors: [{ path: "title", message: "Must not be blank" }, { path: "colour", message: "Unknown field" }],
  });
  const byConstraint = await member.post("/tickets", {
    organization_id: org,
    title: "Title",
    assignee_id: nonMember.id,
  });
  assert.doesNotMatch(JSON.stringify(refused(byConstraint, 422)), /violates|fkey|organization_members/);
  for (const path of ["/tickets/not-a-uuid", "/tickets/a/b/c"]) refused(await member.get(path), 404, "not_found");
});

Deno.test("a search logs one JSON line, without its text", async () => {
  const { org, admin } = await team();
  const [id, q] = [crypto.randomUUID(), uniqueEmail()];
  ok(await admin.call("GET", `/tickets?organization_id=${org}&q=${q}`, undefined, { "X-Request-Id": id }));

  const log = await eventually(async () => {
    const text = await Deno.readTextFile(info.logFile);
    assert.ok(text.includes(id));
    return text;
  });
  const lines = log.split("\n").filter((line) => line.includes(id)).map((line) => JSON.parse(line));
  assert.deepEqual(lines.map(({ route, status, user_id }) => [route, status, user_id]), [["/tickets", 200, admin.id]]);
  for (const secret of [admin.token, q]) assert.ok(!log.includes(secret));
});

Deno.test("an empty version, supabase-js's region and an empty body do not stop a ticket's deletion", async () => {
  const { org, owner } = await team();
  for (const [query, body] of [["?version=&forceFunctionRegion=eu-west-1"], ["", "{}"], ["", "null"]]) {
    const { id } = ok(await owner.post("/tickets", { organization_id: org, title: "Title" }));
    ok(await owner.call("DELETE", `/tickets/${id}${query}`, body), 204);
  }
});
