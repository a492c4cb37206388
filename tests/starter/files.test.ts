import assert from "node:assert/strict";
import { backend, startStack } from "bulkhead/testing";

Deno.test("a file in a tenant bucket is for its organization alone", async () => {
  // A stack of its own keeps this bucket from the other tests. Yours come from migrations, and need none.
  await using stack = await startStack();
  await using helpers = backend(stack.info);
  await helpers.sql`select private.protect_tenant_bucket('starter-test')`;
  const filesOf = (user) => user.storage.from("starter-test");

  const { org, admin, member } = await helpers.team();
  const { owner: outsider } = await helpers.team();
  const path = `${org}/notes.txt`;

  assert.ifError((await filesOf(member).upload(path, "Hello")).error);
  assert.equal(await (await filesOf(admin).download(path)).data?.text(), "Hello");

  assert.equal((await filesOf(outsider).download(path)).error?.statusCode, "404");
  assert.equal((await filesOf(outsider).upload(`${org}/mine.txt`, "Mine")).error?.statusCode, "403");
});
