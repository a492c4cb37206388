import assert from "node:assert/strict";
import { join } from "node:path";
import { Validator } from "@seriousme/openapi-schema-validator";
import { generateDocument } from "../../../scripts/openapi/document.ts";
import { CHECKOUT } from "../../../scripts/stack/project.ts";
import { assertFits, document, documented, operations, resolve } from "../../support/contract.ts";

Deno.test("what `deno task openapi` generates is committed", async () => {
  const args = ["task", "--quiet", "openapi", "--check"];
  const { success, stderr } = await new Deno.Command(Deno.execPath(), { args, cwd: CHECKOUT }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
});

Deno.test("the document is valid OpenAPI 3.1", async () => {
  const validator = new Validator();
  assert.deepEqual(await validator.validate(structuredClone(document)), { valid: true });
  assert.equal(validator.version, "3.1");
});

Deno.test("every JSON body and every error has an example that fits its schema", () => {
  for (const { method, path, requestBody, responses } of operations) {
    for (const part of [requestBody, ...Object.values(responses).map(resolve)]) {
      for (const [type, { schema, example, examples }] of Object.entries(part?.content ?? {})) {
        if (type === "application/x-ndjson") continue;
        const values = examples ? Object.values(examples).map((entry) => resolve(entry).value) : [example];
        for (const value of values) assertFits(schema, value ?? null, `${method} ${path}`);
      }
    }
  }
});

Deno.test("a response that strays from the document fails the test that got it", () => {
  const organization = document.paths["/organizations/{id}"].get.responses[200].content["application/json"].example;
  const problem = (code) => document.components.examples[code].value;
  const check = (status, body, type = status < 400 ? "application/json" : "application/problem+json") =>
    documented("GET", `/organizations/${organization.id}`, {
      status,
      body,
      headers: new Headers({ "content-type": type }),
    });

  check(200, organization);
  check(404, problem("not_found"));
  assert.throws(() => check(200, { ...organization, secret: 1 }), /unevaluated properties.*secret/);
  assert.throws(() => check(200, { ...organization, name: undefined }), /required property 'name'/);
  assert.throws(() => check(200, { ...organization, created_at: "today" }), /date-time/);
  assert.throws(() => check(200, organization, "text/plain"), /content type/);
  assert.throws(() => check(409, problem("last_owner")), /returned 409/);
  assert.throws(() => check(401, problem("invalid_cron_signature")), /allowed values/);
  assert.throws(() => check(503, problem("unavailable")), /Retry-After/);
});

async function documentOf(routesFiles) {
  const root = await Deno.makeTempDir();
  const shared = new URL("../../../functions-shared/", import.meta.url);
  const imports = `
    import { createRoute, z } from "@hono/zod-openapi";
    import { canFail, json, jsonBody } from "${shared}route-parts.ts";
    import { userRoutes } from "${shared}user-function.ts";
    const Note = z.object({ text: z.string(), pinned: z.boolean().optional() });
    const route = createRoute({
      method: "post", path: "/", operationId: "createNote",
      request: { body: jsonBody(Note) }, responses: { 201: json(Note, "The note") }, ...canFail("forbidden"),
    });`;
  try {
    for (const [name, source] of Object.entries(routesFiles)) {
      const directory = join(root, "supabase", "functions", name);
      await Deno.mkdir(directory, { recursive: true });
      await Deno.writeTextFile(join(directory, "index.ts"), `throw new Error("a function must not be started");`);
      if (source) await Deno.writeTextFile(join(directory, "routes.ts"), imports + source);
    }
    return JSON.parse(await generateDocument(root));
  } finally {
    await Deno.remove(root, { recursive: true });
  }
}

const ROUTES = "export const routes = userRoutes().openapi(route, () => {});";

for (
  const [style, source] of Object.entries({
    routes: ROUTES,
    createRoutes: "export const createRoutes = (url) => userRoutes().openapi(route, () => url.length);",
    "its route definitions": "export { route }; export const createRoutes = (secrets) => secrets.map(String);",
  })
) {
  Deno.test(`a new function that exports ${style} appears by itself, with errors and examples`, async () => {
    const { paths } = await documentOf({ notes: source, "without-routes": "" });
    assert.deepEqual(Object.keys(paths), ["/notes"]);
    const { responses, requestBody } = paths["/notes"].post;
    assert.deepEqual(Object.keys(responses), ["201", "400", "401", "403", "413", "415", "422", "429", "500", "503"]);
    assert.deepEqual(requestBody.content["application/json"].example, { text: "text" });
  });
}

Deno.test("routes that cannot be documented are named, with what to do", async () => {
  await assert.rejects(documentOf({ notes: "export const other = 1;" }), /notes\/routes.ts has no routes/);
  await assert.rejects(
    documentOf({ notes: "export const createRoutes = (url) => url.length;" }),
    /notes\/routes.ts: createRoutes\(\) failed without arguments/,
  );
  await assert.rejects(documentOf({ notes: ROUTES, memos: ROUTES }), /operationId "createNote"/);
});
