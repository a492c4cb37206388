// The five CRUD routes of a tenant table.
import { createRoute } from "@hono/zod-openapi";
import type { ErrorCode } from "./errors.ts";
import { IdParam } from "./fields.ts";
import { IdempotencyHeader } from "./idempotency.ts";
import { moduleErrors } from "./module-errors.ts";
import { pageOf } from "./paging.ts";
import { type Columns, resourceSchemas, type ResourceTable, type Shape } from "./resource-schemas.ts";
import { resourceStore } from "./resource-store.ts";
import { canFail, json, jsonBody } from "./route-parts.ts";
import { type UserRoutes, userRoutes } from "./user-function.ts";

type Operation = "create" | "list" | "get" | "update" | "delete";

interface OperationOptions {
  summary?: string;
  description?: string;
  /** The errors that the table's own rules can raise, in place of the usual ones. */
  canFail?: ErrorCode[];
}

interface Naming {
  /** What one row is called, such as "deal" or "sales order". It names the operations and the schemas. */
  name: string;
  /** Changes what the API reference says about an operation. `false` leaves the route out. */
  operations?: { [Name in Operation]?: OperationOptions | false };
}

type Documentation = { operationId: string; summary: string; description?: string } & ReturnType<typeof canFail>;

function pascalCase(words: string): string {
  return words.replace(/(?:^|[ _-]+)(\w)/g, (_, letter: string) => letter.toUpperCase());
}

/** The operation's entry in the API reference, or undefined if it is left out. */
function documentation(
  operation: Operation,
  { table, name, operations }: Naming & { table: string },
): Documentation | undefined {
  const options = operations?.[operation];
  if (options === false) return undefined;
  const aRow = `${/^[aeio]/i.test(name) ? "an" : "a"} ${name}`;
  const write: ErrorCode[] = ["not_found", "forbidden", "invalid_reference", "conflict"];
  const defaults: Record<Operation, { summary: string; codes: ErrorCode[] }> = {
    create: { summary: `Create ${aRow}`, codes: write },
    list: { summary: `List an organization's ${table.replaceAll("_", " ")}`, codes: [] },
    get: { summary: `Read ${aRow}`, codes: ["not_found"] },
    update: { summary: `Update ${aRow}`, codes: write },
    delete: { summary: `Delete ${aRow}`, codes: ["not_found", "forbidden", "conflict"] },
  };
  const fromModules: Partial<Record<Operation, ErrorCode[]>> = {
    create: moduleErrors("insert"),
    update: moduleErrors("write"),
  };
  return {
    operationId: operation + pascalCase(operation === "list" ? table : name),
    summary: options?.summary ?? defaults[operation].summary,
    description: options?.description,
    ...canFail(...options?.canFail ?? defaults[operation].codes, ...fromModules[operation] ?? []),
  };
}

type None = Record<never, never>;

/**
 * `POST /`, `GET /`, `GET /{id}`, `PATCH /{id}` and `DELETE /{id}` for a table that `protect_tenant_table` has set up,
 * with validation, pagination and OpenAPI. The database decides who may do what.
 *
 * Add further routes to the result. The first route that matches takes a request, so put one with a fixed path, such
 * as `GET /totals`, into `routes` beforehand.
 *
 * @example
 * export const routes = resourceRoutes({
 *   table: "deals",
 *   name: "deal",
 *   fields: { title: Name, amount: z.int32().min(0).optional() },
 *   returns: { updated_at: Timestamp },
 * });
 */
export function resourceRoutes<
  Table extends ResourceTable,
  Fields extends Shape,
  InsertOnly extends Shape = None,
  Returns extends Shape = None,
>(resource: Naming & Columns<Table, Fields, InsertOnly, Returns>, routes: UserRoutes = userRoutes()): UserRoutes {
  const { table, name } = resource;
  const { columns, Item, NewItem, Patch, Query } = resourceSchemas(pascalCase(name), resource);
  const store = resourceStore(table, name, columns);
  const add = (operation: Operation, register: (docs: Documentation) => void): void => {
    const docs = documentation(operation, resource);
    if (docs) register(docs);
  };

  add("create", (docs) => {
    const request = { headers: IdempotencyHeader, body: jsonBody(NewItem) };
    routes.openapi(
      createRoute({ method: "post", path: "/", ...docs, request, responses: { 201: json(Item, `The new ${name}`) } }),
      async (c) => c.json(await store.create(c.var.db, c.req.valid("json"), c.req.valid("header")), 201),
    );
  });
  add("list", (docs) => {
    const responses = { 200: json(pageOf(Item), "Newest first") };
    routes.openapi(
      createRoute({ method: "get", path: "/", ...docs, request: { query: Query }, responses }),
      async (c) => c.json(await store.list(c.var.db, c.req.valid("query")), 200),
    );
  });
  add("get", (docs) => {
    const request = { params: IdParam };
    routes.openapi(
      createRoute({ method: "get", path: "/{id}", ...docs, request, responses: { 200: json(Item, `The ${name}`) } }),
      async (c) => c.json(await store.get(c.var.db, c.req.valid("param").id), 200),
    );
  });
  add("update", (docs) => {
    const request = { params: IdParam, body: jsonBody(Patch) };
    routes.openapi(
      createRoute({ method: "patch", path: "/{id}", ...docs, request, responses: { 200: json(Item, `The ${name}`) } }),
      async (c) => c.json(await store.update(c.var.db, c.req.valid("param").id, c.req.valid("json")), 200),
    );
  });
  add("delete", (docs) => {
    const responses = { 204: { description: "Deleted" } };
    routes.openapi(
      createRoute({ method: "delete", path: "/{id}", ...docs, request: { params: IdParam }, responses }),
      async (c) => {
        await store.delete(c.var.db, c.req.valid("param").id);
        return c.body(null, 204);
      },
    );
  });
  return routes;
}
