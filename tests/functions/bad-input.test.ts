// Bad input for every route of the OpenAPI document: a request that would work, with one part spoiled at a time.
import assert from "node:assert/strict";
import { createRoute } from "@hono/zod-openapi";
import * as fc from "fast-check";
import { createApp } from "../../functions-shared/app.ts";
import { refuseUndeclared } from "../../functions-shared/routing.ts";
import { operationAt, operations, resolve } from "../support/contract.ts";
import { anon, info, ok, refused, signToken, team, withToken } from "../support/mod.ts";
import { fixtureOf, jsonBodyOf, send, userOperations, workingRequest } from "../support/requests.ts";

const SEED = 20_261_220;

const AWKWARD = [
  ...["", " ", "\0", "\ud800", "%", "*", "\\", "'", '"', "a,b", "(a)", "{a}", "eq.1", "null", "__proto__", "\r\nx: y"],
  ...["0000-01-01", "2026-02-30", "0000-01-01T00:00:00Z", "2026-01-01T00:00:00+23:59", "x".repeat(5000)],
  ...["00000000-0000-0000-0000-000000000000", null, true, -1, 0.5, 2 ** 31, 1e308, [], [null], [[]], {}, { a: 1 }],
];

/** Values that the schema itself rules out. */
function violationsOf(schema) {
  const { minLength, maxLength, minimum, maximum, maxItems, format, items, type } = schema;
  return [
    minLength > 0 && "",
    maxLength && "x".repeat(maxLength + 1),
    minimum !== undefined && minimum - 1,
    maximum !== undefined && maximum + 1,
    maxItems && Array(maxItems + 1).fill("x"),
    (format || schema.enum || ["integer", "boolean"].includes(type)) && "nonsense",
    ...(items ? violationsOf(items).map((item) => [item]) : []),
  ].filter((value) => value !== false && value !== undefined);
}

for (const operation of operations) {
  const bodySchema = resolve(jsonBodyOf(operation)?.schema ?? {});
  const parts = [
    ...(operation.parameters ?? []).filter(({ in: place }) => !(place === "header" && fixtureOf(operation).sign)),
    ...Object.entries(bodySchema.properties ?? {}).map(([name, schema]) => ({ name, in: "body", schema })),
  ];
  if (parts.length === 0 && !operation.requestBody) continue;

  Deno.test(`bad input never gives a 500: ${operation.method} ${operation.path}`, async () => {
    const request = await workingRequest(operation);
    async function attempt(spoiled, lowestStatus) {
      const { status, body } = await send(operation, { ...request, ...spoiled });
      const shown = `${JSON.stringify(spoiled).slice(0, 300)} gave ${status} ${JSON.stringify(body).slice(0, 300)}`;
      assert.ok(status >= lowestStatus && status < 500 && status !== 401, shown);
    }
    const attemptWith = ({ name, in: place }, value, lowestStatus = 200) =>
      attempt({ [place]: { ...request[place], [name]: value } }, lowestStatus);

    for (const part of parts) {
      const isPathOrHeader = part.in === "path" || part.in === "header";
      // An empty query parameter counts as absent, and an empty path segment names another route.
      const isInUrl = part.in === "query" || part.in === "path";
      const violations = violationsOf(resolve(part.schema)).filter((value) => !(isInUrl && value === ""));
      const awkward = AWKWARD.filter((value) => !(isPathOrHeader && value === ""));
      await Promise.all(violations.map((value) => attemptWith(part, value, 400)));
      await Promise.all(awkward.map((value) => attemptWith(part, value)));
    }
    if (operation.requestBody) await Promise.all(AWKWARD.map((body) => attempt({ body }, 200)));

    const inputs = parts.filter((part) => part.in !== "path");
    if (inputs.length === 0) return;
    const anything = fc.oneof(fc.string({ unit: "binary" }), fc.string(), fc.jsonValue({ maxDepth: 2 }));
    const property = fc.asyncProperty(fc.constantFrom(...inputs), anything, (part, value) => attemptWith(part, value));
    await fc.assert(property, { seed: SEED, numRuns: 25 });
  });
}

const UNKNOWN_QUERIES = [
  "dry_run=true",
  "version=1",
  "dry_run",
  "dry_run&empty=",
  "a=1&a=2",
  "%E0%A4=%",
  "constructor=1",
];
const CONTENT_TYPES = [
  ...[
    "application/json",
    "APPLICATION/JSON",
    "application/json;",
    "application/json; charset=utf-16",
    "application/jsonp",
  ],
  ...["application/merge-patch+json", "text/plain", "text/json", "application/x-www-form-urlencoded", "*/*", "json"],
  ...["multipart/form-data", "multipart/form-data; boundary=x"],
];

/** Every row of the organization, to show that a refused request wrote nothing. */
async function exportOf({ owner, org }) {
  return (await owner.get(`/organizations/${org}/export`)).body;
}

for (const operation of operations) {
  Deno.test(`what the route does not declare is refused: ${operation.method} ${operation.path}`, async () => {
    const request = await workingRequest(operation);
    const before = await exportOf(request);
    for (const rawQuery of UNKNOWN_QUERIES) {
      const { errors } = refused(await send(operation, { ...request, rawQuery }), 422, "validation_failed");
      assert.equal(errors[0].message, "Unknown field", rawQuery);
    }
    if (operation.method !== "GET" && !fixtureOf(operation).openBody) {
      const body = { ...request.body, dry_run: true };
      assert.equal(refused(await send(operation, { ...request, body }), 422).errors[0].path, "dry_run");
      const asText = await send(operation, { ...request, body, contentType: "text/plain" });
      refused(asText, operation.requestBody ? 415 : 422);
    }
    assert.equal(await exportOf(request), before);
  });
}

for (const [path, declared] of Map.groupBy(operations, ({ path }) => path)) {
  Deno.test(`another method gives 405, and no content type gives a 500: ${path}`, async () => {
    const allowed = declared.flatMap(({ method }) => method === "GET" ? ["GET", "HEAD"] : method);
    const request = await workingRequest(declared[0]);
    for (const method of ["GET", "HEAD", "POST", "PUT", "PATCH", "PROPFIND", "DELETE"]) {
      const bodies = method === "GET" || method === "HEAD" ? [undefined] : [undefined, request.body ?? {}];
      for (const body of bodies) {
        const responses = await Promise.all(
          CONTENT_TYPES.map((contentType) => send({ ...declared[0], method }, { ...request, body, contentType })),
        );
        for (const [index, { status, headers }] of responses.entries()) {
          const shown = `${method} as ${CONTENT_TYPES[index]} gave ${status}`;
          if (allowed.includes(method)) assert.ok(status < 500 && status !== 405, shown);
          else assert.deepEqual([status, headers.get("Allow")?.split(", ").sort()], [405, allowed.toSorted()], shown);
        }
      }
    }
  });
}

Deno.test("empty parameters, supabase-js's region and an empty body are no input", async () => {
  const operation = operationAt("DELETE", "/invitations/id");
  for (const extra of [{ rawQuery: "version=&forceFunctionRegion=eu-west-1" }, { body: {} }, { body: null }]) {
    ok(await send(operation, { ...await workingRequest(operation), ...extra }), 204);
  }
});

Deno.test("the signed functions take Supabase's region parameter too", async () => {
  const operation = operationAt("POST", "/cron");
  ok(await send(operation, { ...await workingRequest(operation), rawQuery: "forceFunctionRegion=eu-west-1" }));
});

Deno.test("a route of one's own may read a body that it does not declare", async () => {
  const app = createApp("imports");
  app.use(refuseUndeclared(app, "body"));
  app.openapi(createRoute({ method: "post", path: "/", responses: {} }), async (c) => c.text(await c.req.text()));
  assert.equal(await (await app.request("/imports", { method: "POST", body: "a,b" })).text(), "a,b");
});

Deno.test("every user route returns 401 to a forged, an expired and a wrong-role token", async () => {
  const { id: sub } = (await team()).owner;
  const tokens = [
    await signToken({ sub }, "x".repeat(40)),
    await signToken({ sub, exp: 1 }),
    await signToken({ sub, role: "service_role" }),
    info.serviceRoleKey,
  ];
  for (const { method, path } of userOperations) {
    for (const as of [anon, ...tokens.map(withToken)]) {
      const response = await as.call(method, path.replace(/\{\w+\}/g, sub), method === "GET" ? undefined : {});
      refused(response, 401, "unauthenticated");
    }
  }
});
