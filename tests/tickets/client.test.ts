// Projects and tickets through the compiled client.
import assert from "node:assert/strict";
import { unwrap } from "../../client/index.js";
import { assertTypeChecks, clientOf, counting } from "../support/client.ts";
import { ok, team } from "../support/mod.ts";
import { joinFromOutside } from "../support/outside-sign-in.ts";

Deno.test("a ticket's fields, idempotency key and filters arrive as they were given", async () => {
  const { org: organization_id, owner } = await team();
  const api = clientOf(owner);
  const label = "a&b=c #1 +ü/?";
  const request = {
    params: { header: { "idempotency-key": "once" } },
    body: { organization_id, title: "Zoë’s 🖨", labels: [label] },
  };
  const { data: ticket, response } = await api.POST("/tickets", request);
  assert.deepEqual([response.status, ticket.title], [201, "Zoë’s 🖨"]);
  assert.ok(response.headers.get("X-Request-Id"));
  assert.equal((await unwrap(api.POST("/tickets", request))).id, ticket.id);

  const found = await unwrap(api.GET("/tickets", { params: { query: { organization_id, label } } }));
  assert.deepEqual(found.items, [ticket]);

  const exported = api.GET("/organizations/{id}/export", {
    params: { path: { id: organization_id } },
    parseAs: "text",
  });
  assert.equal(JSON.parse((await unwrap(exported)).trimEnd().split("\n").at(-1)).complete, true);

  const removal = await api.DELETE("/tickets/{id}", { params: { path: { id: ticket.id } } });
  assert.deepEqual([removal.response.status, removal.error], [204, undefined]);
});

Deno.test("projects are listed page by page, and no further than they are read", async () => {
  const { org: organization_id, owner } = await team();
  const names = ["a", "b", "c", "d", "e"];
  for (const name of names) ok(await owner.post("/projects", { organization_id, name }));
  const requests = [];
  const api = clientOf(owner, counting(requests));
  const params = { query: { organization_id, limit: 2 } };

  for await (const project of api.items("/projects", { params })) if (project.name === "d") break;
  assert.equal(requests.length, 1);

  const nameOf = ({ name }) => name;
  assert.deepEqual(await Array.fromAsync(api.items("/projects", { params }), nameOf), names.toReversed());
  const pages = await Array.fromAsync(api.pages("/projects", { params }));
  assert.deepEqual(pages.map(({ items }) => items.length), [2, 2, 1]);
  const rest = api.items("/projects", { params: { query: { ...params.query, cursor: pages[0].next_cursor } } });
  assert.deepEqual(await Array.fromAsync(rest, nameOf), ["c", "b", "a"]);
});

Deno.test("the types accept right calls about tickets and refuse wrong ones", async () => {
  await assertTypeChecks(new URL("typed-calls.ts", import.meta.url));
});

Deno.test("a user of another provider accepts an invitation and files a ticket", async () => {
  const { org: organization_id, owner } = await team();
  const { id, supabase, api } = await joinFromOutside(organization_id, owner);
  await unwrap(api.POST("/tickets", { body: { organization_id, title: "From outside" } }));
  assert.deepEqual(ok(await supabase.from("tickets").select("created_by")), [{ created_by: id }]);
});
