// The compiled client, as a frontend loads it.
import assert from "node:assert/strict";
import { createClient } from "@supabase/supabase-js";
import { BulkheadError, createBulkhead, unwrap } from "../../client/index.js";
import { assertTypeChecks, clientOf, counting } from "../support/client.ts";
import { info, ok, team, uniqueEmail, upgrade } from "../support/mod.ts";

Deno.test("the client acts as whoever is signed in at the time of the call", async () => {
  const auth = { persistSession: false, autoRefreshToken: false };
  const supabase = createClient(info.apiUrl, info.publishableKey, { auth });
  const api = createBulkhead(supabase);
  assert.equal((await api.GET("/profile")).error.code, "unauthenticated");

  const email = uniqueEmail();
  await supabase.auth.signUp({
    email,
    password: "a long enough password",
    options: { data: { display_name: "Night shift" } },
  });
  assert.partialDeepStrictEqual((await api.GET("/profile")).data, { email, display_name: "Night shift" });

  await supabase.auth.signOut();
  assert.equal((await api.GET("/profile")).error.code, "unauthenticated");
});

Deno.test("bodies, headers, filters and empty responses arrive as they were given", async () => {
  const { owner } = await team();
  const requests = [];
  const api = clientOf(owner, counting(requests));
  const headers = { "X-Request-Id": crypto.randomUUID() };
  const { data: organization, response } = await api.POST("/organizations", { headers, body: { name: "Zoë’s 🖨" } });
  assert.deepEqual([response.status, organization.name], [201, "Zoë’s 🖨"]);
  assert.equal(response.headers.get("X-Request-Id"), headers["X-Request-Id"]);

  const path = { id: organization.id };
  const logged = async (action) =>
    (await unwrap(api.GET("/organizations/{id}/audit-log", { params: { path, query: { action } } }))).items;
  assert.equal((await logged("organization.created")).length, 1);
  assert.deepEqual(await logged("a&b=c #1 +ü/?"), []);
  assert.equal(new URL(requests.at(-1)).searchParams.get("action"), "a&b=c #1 +ü/?");

  const exported = api.GET("/organizations/{id}/export", { params: { path }, parseAs: "text" });
  assert.equal(JSON.parse((await unwrap(exported)).trimEnd().split("\n").at(-1)).complete, true);

  const removal = await api.DELETE("/organizations/{id}", { params: { path } });
  assert.deepEqual([removal.response.status, removal.error], [204, undefined]);
});

Deno.test("a refusal is the problem itself, and `unwrap` throws it", async () => {
  const { org, member } = await team();
  const rename = (name) =>
    clientOf(member).PATCH("/organizations/{id}", { params: { path: { id: org } }, body: { name } });
  assert.deepEqual((await rename(" ")).error.errors, [{ path: "name", message: "Must not be blank" }]);
  await assert.rejects(
    unwrap(rename("Mine")),
    (error) => error instanceof BulkheadError && error.code === "forbidden" && error.problem.status === 403,
  );
});

Deno.test("lists are walked page by page, and no further than they are read", async () => {
  const { org: organization_id, owner, member } = await team();
  const names = ["a", "b", "c", "d", "e"];
  await upgrade(organization_id);
  for (const name of names) {
    ok(await owner.post("/invitations", { organization_id, email: `${name}@example.com`, send_email: false }));
  }
  const requests = [];
  const api = clientOf(owner, counting(requests));
  const params = { query: { organization_id, limit: 2 } };
  const nameOf = ({ email }) => email.split("@")[0];

  for await (const invitation of api.items("/invitations", { params })) if (nameOf(invitation) === "d") break;
  assert.equal(requests.length, 1);

  assert.deepEqual(await Array.fromAsync(api.items("/invitations", { params }), nameOf), names.toReversed());
  const pages = await Array.fromAsync(api.pages("/invitations", { params }));
  assert.deepEqual(pages.map(({ items }) => items.length), [2, 2, 1]);
  const rest = api.items("/invitations", { params: { query: { ...params.query, cursor: pages[0].next_cursor } } });
  assert.deepEqual(await Array.fromAsync(rest, nameOf), ["c", "b", "a"]);
  assert.equal((await Array.fromAsync(api.items("/organizations"))).length, 1);

  const log = clientOf(member).items("/organizations/{id}/audit-log", { params: { path: { id: organization_id } } });
  await assert.rejects(log.next(), { code: "forbidden" });
});

Deno.test("an id that a URL would swallow reaches no other route", async () => {
  const { org, owner } = await team();
  for (const user_id of ["..", ".", "", "../..", "%2e%2e"]) {
    const params = { path: { id: org, user_id } };
    const { error } = await clientOf(owner).DELETE("/organizations/{id}/members/{user_id}", { params });
    assert.equal(error?.code, "not_found", user_id);
  }
  ok(await owner.get(`/organizations/${org}`));
});

Deno.test("failures of the network and of a hosted gateway are problems too, and an abort stays an abort", async () => {
  const { owner } = await team();
  const codeOn = async (fetcher) => (await clientOf(owner, fetcher).GET("/profile")).error.code;
  assert.equal(await codeOn(() => Promise.reject(new TypeError("fetch failed"))), "unavailable");
  assert.equal(await codeOn(() => Promise.resolve(new Response(null, { status: 504 }))), "unavailable");
  const invalidJwt = Response.json({ code: 401, message: "Invalid JWT" }, { status: 401 });
  assert.equal(await codeOn(() => Promise.resolve(invalidJwt)), "unauthenticated");
  await assert.rejects(clientOf(owner).GET("/profile", { signal: AbortSignal.abort() }), { name: "AbortError" });
});

Deno.test("the types accept right calls and refuse wrong ones", async () => {
  await assertTypeChecks(new URL("typed-calls.ts", import.meta.url));
});
