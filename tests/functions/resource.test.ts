// The options of resourceRoutes. tests/extending.test.ts runs its routes against the database.
import assert from "node:assert/strict";
import { createRoute, z } from "@hono/zod-openapi";
import { Id, Name } from "../../functions-shared/fields.ts";
import { resourceRoutes } from "../../functions-shared/resource.ts";
import { json } from "../../functions-shared/route-parts.ts";
import { userRoutes } from "../../functions-shared/user-function.ts";

const orders = {
  table: "sales_orders",
  name: "sales order",
  fields: { title: Name, note: Name.nullable().optional() },
};

Deno.test("the names and schemas follow from the declaration", () => {
  const routes = resourceRoutes({ ...orders, insertOnly: { deal_id: Id }, operations: { delete: false } });
  const { paths, components: { schemas } } = routes.getOpenAPI31Document({ openapi: "3.1.0", info: {} });
  assert.deepEqual(
    Object.values(paths).flatMap(Object.values).map(({ operationId }) => operationId),
    ["createSalesOrder", "listSalesOrders", "getSalesOrder", "updateSalesOrder"],
  );
  assert.deepEqual(schemas.SalesOrder.required, ["id", "organization_id", "title", "note", "deal_id", "created_at"]);
  assert.deepEqual(schemas.SalesOrder.properties.note.type, ["string", "null"]);
  assert.deepEqual(schemas.NewSalesOrder.required, ["organization_id", "title", "deal_id"]);
  assert.deepEqual(Object.keys(schemas.SalesOrderPatch.properties), ["title", "note"]);
});

Deno.test("a secret field is taken and never asked for", () => {
  const { components: { schemas } } = resourceRoutes({ ...orders, secret: ["note"] })
    .getOpenAPI31Document({ openapi: "3.1.0", info: {} });
  const hasNote = [schemas.NewSalesOrder, schemas.SalesOrderPatch, schemas.SalesOrder].map(({ properties }) =>
    "note" in properties
  );
  assert.deepEqual(hasNote, [true, true, false]);
});

Deno.test("a default that a PATCH would write over the stored value is refused", () => {
  for (const stage of [Name.default("open"), Name.default("open").nullable(), Name.nullable().default(null)]) {
    assert.throws(() => resourceRoutes({ ...orders, fields: { stage } }), /SalesOrder.stage has a default/);
  }
});

Deno.test("a route that was there first is not taken for an id", async () => {
  const own = userRoutes();
  const totals = createRoute({ method: "get", path: "/totals", responses: { 200: json(z.number(), "The total") } });
  own.openapi(totals, (c) => c.json(7, 200));
  assert.equal(await (await resourceRoutes(orders, own).request("/totals")).json(), 7);
});

Deno.test("the compiler checks the table and its columns", async () => {
  const args = ["check", "--quiet", new URL("./resource-types.ts", import.meta.url).href];
  const { success, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
});
