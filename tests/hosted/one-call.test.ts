// One request is one Data API call, and so one transaction. Every user route runs under the hosted runtime's Deno,
// with a counter between it and the Data API.
import assert from "node:assert/strict";
import { hostedSettings, hostFunction, resolveImports } from "../../scripts/bench/hosted-runtime.ts";
import { CHECKOUT, findFunctions } from "../../scripts/stack/project.ts";
import { backend, info } from "../support/mod.ts";
import { fixtureAdvice, fixtureOf, succeed, userOperations, workingRequest } from "../support/requests.ts";
import { frontOf, relay } from "./front.ts";

/** The plain request, one with an idempotency key if the route takes one, and its fixture's variants. */
function variantsOf(operation) {
  const key = operation.parameters?.find(({ name }) => name.toLowerCase() === "idempotency-key");
  return [{}, ...key ? [{ header: { [key.name]: "once" } }] : [], ...fixtureOf(operation).variants ?? []];
}

Deno.test("each user route makes exactly one Data API call", async (t) => {
  const calls = [];
  await using counter = relay((path) => (calls.push(path), info.apiUrl + path));
  await using cleanup = new AsyncDisposableStack();
  const hosts = {};
  const names = new Set(userOperations.map(({ path }) => path.split("/")[1]));
  for (const { name, entrypoint } of findFunctions(CHECKOUT).filter(({ name }) => names.has(name))) {
    await resolveImports(entrypoint);
    hosts[name] = cleanup.use(await hostFunction(entrypoint, { ...hostedSettings(info), SUPABASE_URL: counter.url }));
  }
  await using front = frontOf(hosts);
  await using hosted = backend({ ...info, apiUrl: front.url });

  for (const operation of userOperations.filter((operation) => !fixtureOf(operation).severalCalls)) {
    await t.step(`${operation.method} ${operation.path}`, async () => {
      for (const { query, header } of variantsOf(operation)) {
        const request = await workingRequest(operation);
        Object.assign(request.query, query);
        Object.assign(request.header, header);
        calls.length = 0;
        await succeed(operation, request, hosted.withToken(request.caller.token));
        assert.equal(
          calls.length,
          1,
          `The route made ${calls.length} Data API calls: ${calls.join(", ")}. Put its steps in one SQL function, so ` +
            `that they are one transaction, or ${fixtureAdvice(operation, 'severalCalls: "the reason"')}`,
        );
        assert.match(calls[0], /^\/rest\/v1\//);
      }
    });
  }
});
