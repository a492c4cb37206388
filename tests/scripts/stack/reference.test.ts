import assert from "node:assert/strict";
import { info, readResponse, user } from "../../support/mod.ts";

const get = async (path, headers) => readResponse(await fetch(new URL(path, info.apiUrl), { headers }));

Deno.test("the stack serves the API reference and all that the page loads", async () => {
  const page = await get("/docs");
  assert.match(page.headers.get("content-security-policy"), /^default-src 'self';/);
  const files = [...page.body.matchAll(/(?:src|href)="(?!data:)([^"]+)"/g)].map(([, path]) => path);
  assert.equal(files.length, 3);
  for (const path of files) {
    assert.match(path, /^\/docs\//);
    assert.equal((await get(path)).status, 200, path);
  }
  assert.equal((await get("/docs/package.json")).status, 404);
});

Deno.test("requests tried from the reference go to the stack that serves it", async () => {
  const { body: { servers: [{ url }] } } = await get("/docs/openapi.json");
  const { id, token } = await user();
  assert.equal((await get(`${url}/profile`, { Authorization: `Bearer ${token}` })).body.id, id);
});
