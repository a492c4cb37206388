// Requests made from the OpenAPI document, so that a new route is tested without being listed.
//
// A request starts from the operation's example, as the owner of a new team. The rows that it refers to are created
// through the API: `{id}` in `/deals/{id}` by `POST /deals`, and a required `company_id` by `POST /companies`. Any
// other required UUID is taken to be a member's.
//
// A route that needs more gets an entry in `tests/route-fixtures.ts`, or in a file of that name one folder down:
//
//   export const fixtures = {
//     closeDeal: { // The operationId. Each key is optional.
//       // Values for parameters and body fields, by name. `caller` sends the request in place of the owner.
//       arrange: async ({ org, owner, admin, member }) => ({ id: await wonDeal(owner, org), caller: admin }),
//       // Other paths through the route, each of which must also make one Data API call.
//       variants: [{ query: { notify: true } }],
//       // Why the route does not make exactly one Data API call.
//       severalCalls: "It talks to the accounting system.",
//       // For a route that takes a signature instead of a user's token: the headers for this body.
//       sign: (body) => ({ "x-signature": signatureOf(body) }),
//       // For a route whose body another system defines, and which therefore accepts unknown fields: an example.
//       openBody: { type: "ping" },
//     },
//   };
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { CHECKOUT, PACKAGE_ROOT } from "../../scripts/stack/project.ts";
import { operations, resolve } from "./contract.ts";
import { team, uniqueEmail } from "./mod.ts";

const FIXTURE_FILE = "route-fixtures.ts";

/** The tooling's fixtures come first, so that a project's own can replace them. */
async function loadFixtures() {
  const found = {};
  for (const tests of new Set([PACKAGE_ROOT, CHECKOUT].map((root) => join(root, "tests")).filter(existsSync))) {
    const folders = [...Deno.readDirSync(tests)].filter(({ isDirectory }) => isDirectory).map(({ name }) => name);
    for (const file of [...folders.sort(), "."].map((folder) => join(tests, folder, FIXTURE_FILE)).filter(existsSync)) {
      Object.assign(found, (await import(pathToFileURL(file).href)).fixtures);
    }
  }
  return found;
}

const fixtures = await loadFixtures();

/** The operation's entry in the fixture files. Most have none. */
export const fixtureOf = ({ operationId }) => fixtures[operationId] ?? {};

/** The operations that take a user's token. */
export const userOperations = operations.filter(({ security }) => !security);

/** The schema and example of the operation's JSON body, if it has one. */
export const jsonBodyOf = ({ requestBody }) => requestBody?.content["application/json"];

/** The end of a failure's message: what to add, and where. */
export function fixtureAdvice({ operationId }, entry) {
  return `add \`${operationId}: { ${entry} }\` to \`export const fixtures\` in tests/${FIXTURE_FILE}. ` +
    `The format is described in ${join(PACKAGE_ROOT, "tests", "support", "requests.ts")}.`;
}

const requiredParameters = ({ parameters = [] }) => parameters.filter(({ required }) => required);

/** A value of the parameter's type that refers to nothing. */
function placeholder({ example, schema }) {
  const { example: ofSchema, enum: choices, format, type, minimum } = resolve(schema);
  const byFormat = { uuid: crypto.randomUUID(), date: "2026-01-01", "date-time": "2026-01-01T00:00:00Z" };
  const byType = { integer: minimum ?? 1, number: minimum ?? 1, boolean: true };
  return example ?? ofSchema ?? choices?.[0] ?? byFormat[format] ?? byType[type] ?? "example";
}

/** The operation's example as `{ path, query, header, body }`, with `values` for the inputs of the same names. */
export function exampleRequest(operation, values) {
  const request = { path: {}, query: {}, header: {} };
  for (const parameter of requiredParameters(operation)) {
    request[parameter.in][parameter.name] = values[parameter.name] ?? placeholder(parameter);
  }
  const example = jsonBodyOf(operation)?.example;
  request.body = example?.constructor === Object
    ? Object.fromEntries(Object.entries(example).map(([name, value]) => [name, values[name] ?? value]))
    : example;
  return request;
}

/** Sends the request as `caller`, signed if the operation's fixture says how. Its inputs may be of any type. */
export async function send(operation, request, caller = request.caller) {
  const text = (value) =>
    encodeURIComponent((typeof value === "string" ? value : JSON.stringify(value)).toWellFormed());
  const url = operation.path.replace(/\{(\w+)\}/g, (_, name) => text(request.path[name]));
  const query = Object.entries(request.query).map(([name, value]) => `${name}=${text(value)}`)
    .concat(request.rawQuery ?? []).join("&");
  const body = JSON.stringify(request.body);
  const headers = Object.fromEntries(Object.entries(request.header).map(([name, value]) => [name, text(value)]));
  if (request.contentType) headers["Content-Type"] = request.contentType;
  const signature = await fixtureOf(operation).sign?.(body ?? "");
  return await caller.call(operation.method, query ? `${url}?${query}` : url, body, { ...headers, ...signature });
}

/** Sends a request that is meant to work, and returns the response's body. A failure says what to add. */
export async function succeed(operation, request, caller) {
  const { status, body } = await send(operation, request, caller);
  assert.ok(
    status >= 200 && status < 300,
    `${operation.method} ${operation.path} returned ${status} ${JSON.stringify(body)} for the generated request ` +
      `${JSON.stringify({ ...request.path, ...request.query, body: request.body })}. If the route is right to refuse ` +
      `it, ${fixtureAdvice(operation, "arrange: async ({ org, owner }) => ({ field: value })")}`,
  );
  return body;
}

/** The POST that creates what a field such as `company_id` or `billing_contact_id` refers to. */
function creatorOf(field) {
  const words = field.replace(/_id$/, "").split("_");
  const nouns = words.map((_, index) => words.slice(index).join("-"));
  return nouns.flatMap((noun) => [`${noun}s`, `${noun}es`, noun.replace(/y$/, "ies"), noun])
    .map((plural) =>
      userOperations.find(({ method, path }) => method === "POST" && path.replaceAll("_", "-").endsWith(`/${plural}`))
    )
    .find(Boolean);
}

/** The names of the UUIDs that the request must have outside its path. */
function referencesOf(operation) {
  const { schema = {}, example = {} } = jsonBodyOf(operation) ?? {};
  const fields = Object.entries(resolve(schema).properties ?? {}).filter(([name]) => name in example);
  const parameters = requiredParameters(operation).filter(({ in: place }) => place !== "path");
  return [...fields, ...parameters.map(({ name, schema }) => [name, schema])]
    .filter(([, schema]) => resolve(schema).format === "uuid").map(([name]) => name);
}

/** `known` has the values that are settled already, and `pending` the operations that wait for this one. */
async function prepare(operation, people, known, pending = []) {
  const { caller = people.owner, ...arranged } = await fixtureOf(operation).arrange?.(people) ?? {};
  const values = { email: uniqueEmail(), emails: [uniqueEmail(), uniqueEmail()], ...known, ...arranged };
  const waiting = [...pending, operation];
  const perform = async (other, given) => await succeed(other, await prepare(other, people, given, waiting));

  const parents = { ...known };
  for (const { 1: name, index } of operation.path.matchAll(/\/\{(\w+)\}/g)) {
    const collection = operation.path.slice(0, index);
    if (collection === "/organizations") values[name] ??= people.org;
    if (values[name] === undefined) {
      const at = (method) => userOperations.find((other) => other.method === method && other.path === collection);
      const source = at("POST") ?? at("GET");
      const body = source && await perform(source, parents);
      const row = source?.method === "GET" ? body.items?.[0] : body;
      values[name] = row?.[name] ?? row?.id;
      assert.ok(
        values[name] !== undefined,
        `${operation.method} ${operation.path} needs a row for {${name}}, and neither POST nor GET ${collection} ` +
          `gives one. To make it, ${fixtureAdvice(operation, `arrange: async ({ org, owner }) => ({ ${name}: … })`)}`,
      );
      values.version ??= row.version;
    }
    parents[name] = values[name];
  }

  const { organization_id, user_id } = known;
  for (const name of referencesOf(operation).filter((name) => values[name] === undefined)) {
    const creator = creatorOf(name);
    const canCreate = creator && !waiting.includes(creator);
    values[name] = canCreate ? (await perform(creator, { organization_id, user_id })).id : user_id;
  }
  const request = { ...exampleRequest(operation, values), caller };
  return { ...request, body: fixtureOf(operation).openBody ?? request.body };
}

/** A request for the operation in a new team, about rows that exist. It also has the team's `org` and `owner`. */
export async function workingRequest(operation) {
  assert.ok(
    !operation.security?.length || fixtureOf(operation).sign,
    `${operation.method} ${operation.path} does not take a user's token. To call it, ` +
      fixtureAdvice(operation, "sign: (body) => headers"),
  );
  const people = await team();
  const { org, owner, admin } = people;
  return { ...await prepare(operation, people, { organization_id: org, user_id: admin.id }), org, owner };
}
