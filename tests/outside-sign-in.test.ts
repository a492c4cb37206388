// Runs the code of docs/outside-sign-in.md as it stands there.
import assert from "node:assert/strict";
import { exportJWK, generateKeyPair, jwtVerify } from "jose";
import { ok, refused, signToken, team, withToken } from "./support/mod.ts";
import { notesTable } from "./support/notes.ts";
import { CLERK_ID, joinFromOutside, recipe } from "./support/outside-sign-in.ts";
import { exampleRequest, send, userOperations } from "./support/requests.ts";

Deno.test("a user of another provider accepts an invitation and writes to a tenant table", async () => {
  const { org: organization_id, owner } = await team();
  const { id, supabase } = await joinFromOutside(organization_id, owner);
  await using notes = await notesTable();
  ok(await notes.add(supabase, organization_id));
  assert.deepEqual(ok(await supabase.from(notes.table).select("created_by")), [{ created_by: id }]);
});

Deno.test("the recipe signs with an ES256 key, and a key that the project does not trust gets 401", async () => {
  const { owner } = await team();
  const { privateKey, publicKey } = await generateKeyPair("ES256", { extractable: true });
  const key = { ...await exportJWK(privateKey), kid: "ours", key_ops: ["sign", "verify"] };
  const token = await recipe.supabaseToken(owner.id, key);
  assert.equal((await jwtVerify(token, publicKey)).protectedHeader.kid, "ours");
  refused(await withToken(token).get("/profile"), 401, "unauthenticated");
  refused(await withToken(token).from("profiles").select(), 401);
});

async function responsesTo(claims) {
  const { org } = await team();
  const caller = withToken(await signToken(claims));
  const responses = new Map();
  for (const operation of userOperations) {
    responses.set(
      operation.operationId,
      await send(operation, exampleRequest(operation, { organization_id: org }), caller),
    );
  }
  return responses;
}

for (
  const [fault, claims, code] of [
    ["no role", { sub: crypto.randomUUID(), role: undefined }, "unauthenticated"],
    ["a subject that is no UUID", { sub: CLERK_ID }, "unknown_user"],
  ]
) {
  Deno.test(`a token with ${fault} is told so by every route`, async () => {
    for (const [name, response] of await responsesTo(claims)) {
      assert.deepEqual([name, response.body.code], [name, code]);
    }
  });
}

Deno.test("a subject without a row in auth.users is told so where a user starts, and gets no data anywhere", async () => {
  const responses = await responsesTo({ sub: crypto.randomUUID() });
  for (const name of ["getProfile", "createOrganization", "listMyInvitations", "acceptInvitation"]) {
    refused(responses.get(name), 401, "unknown_user");
  }
  responses.delete("listPlans");
  for (const [name, { status, body }] of responses) {
    assert.ok([401, 404].includes(status) || body.items?.length === 0, `${name}: ${status}`);
  }
});

Deno.test("the Data API refuses such subjects as the caller's fault", async () => {
  for (const sub of [CLERK_ID, crypto.randomUUID()]) {
    const caller = withToken(await signToken({ sub }));
    const { status, error } = await caller.from("organizations").insert({ name: "Acme" });
    if (sub === CLERK_ID) assert.match(`${status} ${error.message}`, /^400 invalid input syntax for type uuid/);
    else assert.deepEqual([status, error.hint], [401, "unknown_user"]);
  }
});
