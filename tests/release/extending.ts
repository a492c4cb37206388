// What the docs/extending.md of release 0.1 told users to write keeps working.
import assert from "node:assert/strict";
import { cpSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, ok, refused } from "../support/backend.ts";
import { checkOut, RELEASES } from "./releases.ts";

async function shell(cwd, script) {
  const { success, stdout, stderr } = await new Deno.Command("sh", { args: ["-ec", script], cwd }).output();
  assert.ok(success, new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr));
}

Deno.test("the walk-through of release 0.1 still gives a working, audited feature", async () => {
  await using cleanup = new AsyncDisposableStack();
  const root = cleanup.adopt(await Deno.makeTempDir(), (path) => Deno.remove(path, { recursive: true }));
  for (const part of ["client", "deno.json", "deno.lock", "docs", "functions-shared", "scripts", "supabase"]) {
    cpSync(join(CHECKOUT, part), join(root, part), { recursive: true });
  }

  const release = cleanup.use(await checkOut(Object.keys(RELEASES)[0]));
  const page = await Deno.readTextFile(join(release.path, "docs/extending.md"));
  const files = [...page.matchAll(/^```\w+ (\S+)\n(.*?)^```/gms)];
  assert.equal(files.length, 5);
  for (const [, path, content] of files) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    await Deno.writeTextFile(join(root, path), content);
  }
  await shell(root, /^```sh\n(.*?)^```/ms.exec(page)[1]);
  await shell(root, "deno check --quiet supabase/functions/notes/index.ts && grep -q createNote docs/openapi.json");

  const stack = cleanup.use(await startStack({ root }));
  const { team, user, join: addMember } = cleanup.use(backend(stack.info));
  const { org, owner, admin, member } = await team();
  const nonMember = await user();
  const write = (as) => as.post("/notes", { organization_id: org, body: "Remember" });
  const read = async (as) => ok(await as.get(`/notes?organization_id=${org}`)).items;
  const remove = (as, { id }) => as.from("notes").delete().eq("id", id);

  const [first, second] = [ok(await write(member), 201), ok(await write(member), 201)];
  const viewer = await addMember(org, "viewer");
  assert.deepEqual([await read(viewer), await read(nonMember)], [[second, first], []]);
  refused(await write(viewer), 403, "forbidden");
  refused(await write(nonMember), 404, "not_found");
  assert.match(ok(await owner.get(`/organizations/${org}/export`)), /"notes":2/);

  refused(await remove(admin, first), 403, "forbidden");
  ok(await remove(member, first));
  ok(await remove(owner, second));
  assert.deepEqual(await read(owner), []);
});
