// Checks the functions' responses against docs/openapi.json. Every response that a test gets through `call` passes here.
import assert from "node:assert/strict";
import { join } from "node:path";
import { Ajv2020 } from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { CHECKOUT } from "../../scripts/stack/project.ts";

/** The project's own document, which has its routes and not necessarily all of ours. */
export const document = JSON.parse(Deno.readTextFileSync(join(CHECKOUT, "docs", "openapi.json")));

/** What the local gateway returns for a function that did not. */
const GATEWAY_CODES = ["boot_error", "function_error"];

/** Fixed paths come first, so that `/invitations/mine` is not taken for an id. */
export const operations = Object.entries(document.paths)
  .sort(([a], [b]) => a.split("{").length - b.split("{").length)
  .flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      ...operation,
      path,
      method: method.toUpperCase(),
      pattern: new RegExp(`^${path.replace(/\{\w+\}/g, "[^/]+")}/?$`),
    }))
  );

export function resolve(node) {
  return node?.$ref ? node.$ref.split("/").slice(1).reduce((parent, key) => parent[key], document) : node;
}

/** The document leaves room for new fields. The tests leave none, so that no column gets out undocumented. */
function closed(schema, isPart = false) {
  const { $ref, ...own } = schema;
  if ($ref) return closed({ ...resolve(schema), ...own }, isPart);
  if (own.properties) {
    own.properties = Object.fromEntries(Object.entries(own.properties).map(([name, field]) => [name, closed(field)]));
  }
  if (own.items) own.items = closed(own.items);
  if (own.anyOf) own.anyOf = own.anyOf.map((choice) => closed(choice));
  if (own.allOf) own.allOf = own.allOf.map((part) => closed(part, true));
  return !isPart && (own.properties || own.allOf) ? { ...own, unevaluatedProperties: false } : own;
}

const ajv = addFormats(new Ajv2020({ strict: false, meta: false, validateSchema: false }));
const validators = new Map();

export function assertFits(schema, value, what) {
  if (!validators.has(schema)) validators.set(schema, ajv.compile(closed(schema)));
  const validate = validators.get(schema);
  if (validate(value)) return;
  const [{ instancePath, message, params }] = validate.errors;
  assert.fail(
    `${what}: ${instancePath} ${message} ${JSON.stringify(params)} in ${JSON.stringify(value).slice(0, 500)}`,
  );
}

export function operationAt(method, path) {
  return operations.find((operation) => operation.method === method && operation.pattern.test(path.split("?")[0]));
}

/** Returns the response if the document describes it. A request for no documented operation is not checked. */
export function documented(method, path, response) {
  const operation = operationAt(method, path);
  const { status, headers, body } = response;
  if (!operation || status === 405 || GATEWAY_CODES.includes(body?.code)) return response;

  const what = `${method} ${operation.path} returned ${status} ${body?.code ?? ""}, which docs/openapi.json does not ` +
    `describe (fix the route's schema or canFail, then run "deno task openapi")`;
  const described = resolve(operation.responses[status]);
  assert.ok(described, what);
  for (const name of Object.keys(described.headers ?? {})) assert.ok(headers.has(name), `${what}: no ${name} header`);
  if (!described.content) assert.equal(body, "", what);
  else {
    const content = described.content[headers.get("content-type")?.split(";")[0]];
    assert.ok(content, `${what}: the content type is ${headers.get("content-type")}`);
    assertFits(content.schema, body, what);
  }
  return response;
}
