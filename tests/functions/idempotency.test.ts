// Made from the OpenAPI document, so that a new route that creates something is tested without being listed.
import assert from "node:assert/strict";
import { join, ok, refused, sql, team, uniqueEmail, user } from "../support/mod.ts";
import { send, userOperations, workingRequest } from "../support/requests.ts";

const creates = userOperations.filter(({ responses, operationId }) =>
  201 in responses || operationId === "createInvitations"
);

for (const operation of creates) {
  Deno.test(`${operation.method} ${operation.path} creates once for each Idempotency-Key, also in a race`, async () => {
    const request = await workingRequest(operation);
    request.header["Idempotency-Key"] = crypto.randomUUID();
    const responses = await Promise.all([1, 2, 3].map(() => send(operation, request)));
    const [first, ...retries] = [...responses, await send(operation, request)].map((response) => ({
      ...ok(response),
      upload_url: null,
    }));
    for (const retry of retries) assert.deepEqual(retry, first);

    const [name] = ["name", "title", "body", "file_name", "email", "emails"].filter((field) => field in request.body);
    const other = { ...request, body: { ...request.body, [name]: name.startsWith("email") ? uniqueEmail() : "Other" } };
    refused(await send(operation, other), 422, "idempotency_key_reused");
    assert.notDeepEqual({
      ...ok(await send(operation, { ...other, header: { "Idempotency-Key": "new" } })),
      upload_url: null,
    }, first);
  });
}

Deno.test("a stored result shows no token or API key, and is only its own caller's", async () => {
  const { org: organization_id, owner, admin } = await team();
  const idempotency_key = crypto.randomUUID();
  const once = (as, table_name, fields) =>
    as.rpc("create_once", { table_name, fields: { organization_id, ...fields }, idempotency_key });
  const { key, id } = ok(await once(owner, "api_keys", { name: "Import", role: "member" }));
  const { token } = ok(await once(owner, "invitations", { email: uniqueEmail(), send_email: false }));
  assert.notEqual(ok(await once(admin, "api_keys", { name: "Import", role: "member" })).id, id);

  const [{ stored }] =
    await sql`select string_agg(k::text, '') as stored from private.idempotency_keys k where organization_id = ${organization_id}`;
  for (const secret of [key, token, idempotency_key]) assert.ok(!stored.includes(secret));
  await sql`delete from organization_members where user_id = ${admin.id}`;
  refused(await once(admin, "api_keys", { name: "Import", role: "member" }), 403, "not_found");
});

Deno.test("create_once can do nothing that a plain insert cannot", async () => {
  const { org: organization_id, owner } = await team();
  const [member, newcomer] = [await join(organization_id, "member"), await user()];
  const once = (as, table_name, fields) =>
    as.rpc("create_once", { table_name, fields, idempotency_key: crypto.randomUUID() });
  refused(await once(member, "organization_members", { organization_id, user_id: newcomer.id, role: "owner" }), 403);
  refused(await once(member, "api_keys", { organization_id, name: "Mine", role: "member" }), 403);
  refused(await once(owner, "audit_log", { organization_id, action: "forged", changes: {} }), 403);
  for (const table of ["plans", "private.roles", "nothing"]) {
    refused(await once(owner, table, { organization_id }), 422);
  }
  refused(await once(owner, "organizations", []), 422);
});
