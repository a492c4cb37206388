// What the docs/extending.md of each release told users to write keeps working.
import assert from "node:assert/strict";
import { appendFileSync, cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { startStack } from "../../scripts/stack/stack.ts";
import { allItems, backend, ok, refused } from "../support/backend.ts";
import { checkOut, RELEASES, temporaryDirectory } from "./releases.ts";

/** For each release: how many blocks of its page name a file, the feature that they build, and a use of it. */
const WALK_THROUGHS = {
  "0.1": { blocks: 5, feature: "notes", operation: "createNote", use: useNotes },
  "0.2": { blocks: 18, feature: "deals", operation: "winDeal", use: useDeals },
};

async function shell(cwd, script) {
  const { success, stdout, stderr } = await new Deno.Command("sh", { args: ["-ec", script], cwd }).output();
  assert.ok(success, new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr));
}

/** A block creates its file or appends to it. A diff adds its `+` line after the line before it. */
function apply(file, language, content) {
  mkdirSync(dirname(file), { recursive: true });
  if (language !== "diff") return appendFileSync(file, `\n${content}`);
  const [context, added] = content.split("\n").map((line) => line.slice(1));
  const before = readFileSync(file, "utf8");
  assert.ok(before.includes(context), `${file} has no line ${context}`);
  writeFileSync(file, before.replace(context, () => `${context}\n${added}`));
}

for (const version of Object.keys(RELEASES)) {
  Deno.test(`the walk-through of release ${version} still gives a working, audited feature`, async () => {
    const { blocks, feature, operation, use } = WALK_THROUGHS[version];
    await using project = await temporaryDirectory();
    const root = project.path;
    for (const part of ["client", "deno.json", "deno.lock", "docs", "functions-shared", "scripts", "supabase"]) {
      cpSync(join(CHECKOUT, part), join(root, part), { recursive: true });
    }

    await using release = await checkOut(version);
    const page = readFileSync(join(release.path, "docs/extending.md"), "utf8");
    const files = [...page.matchAll(/^```(\w+) (\S+)\n(.*?)^```/gms)];
    assert.equal(files.length, blocks);
    let timestamp = 29990101000000;
    for (const [, language, path, content] of files) {
      apply(join(root, path.replace("<timestamp>", timestamp++)), language, content);
    }
    // The calls that the page has in its sentences.
    const calls = [...page.matchAll(/`(select private\.(?:delete_in_batches|protect_tenant_bucket)\(.*?\));?`/g)];
    for (const [, call] of calls) apply(join(root, `supabase/migrations/${timestamp}_calls.sql`), "sql", `${call};`);

    await shell(root, /^```sh\n(.*?)^```/ms.exec(page)[1]);
    await shell(root, `deno check --quiet supabase/functions/${feature} supabase/functions/cron`);
    assert.match(readFileSync(join(root, "docs/openapi.json"), "utf8"), new RegExp(operation));

    await using stack = await startStack({ root });
    await using api = backend(stack.info);
    await use(api, await api.team());
  });
}

async function useNotes(api, { org, owner, admin, member, nonMember }) {
  const write = (as) => as.post("/notes", { organization_id: org, body: "Remember" });
  const read = async (as) => ok(await as.get(`/notes?organization_id=${org}`)).items;
  const remove = (as, { id }) => as.from("notes").delete().eq("id", id);

  const [first, second] = [ok(await write(member), 201), ok(await write(member), 201)];
  const viewer = await api.join(org, "viewer");
  assert.deepEqual([await read(viewer), await read(nonMember)], [[second, first], []]);
  refused(await write(viewer), 403, "forbidden");
  refused(await write(nonMember), 404, "not_found");
  assert.match(ok(await owner.get(`/organizations/${org}/export`)), /"notes":2/);

  refused(await remove(admin, first), 403, "forbidden");
  ok(await remove(member, first));
  ok(await remove(owner, second));
  assert.deepEqual(await read(owner), []);
}

/** In the order of the page. */
async function useDeals(api, { org, owner, admin, member, nonMember }) {
  const { sql } = api;
  const create = (as, fields) => as.post("/deals", { organization_id: org, title: "Anvils", ...fields });
  const list = (as, query = "") => allItems(as, `/deals?organization_id=${org}&limit=1${query}`);
  const [open, lost] = [ok(await create(member), 201), ok(await create(member, { stage: "lost" }), 201)];
  assert.deepEqual([await list(admin), await list(admin, "&stage=open"), await list(nonMember)], [
    [lost, open],
    [open],
    [],
  ]);
  refused(await nonMember.get(`/deals/${open.id}`), 404, "not_found");
  refused(await member.patch(`/deals/${open.id}`, {}), 422, "validation_failed");
  assert.match(ok(await owner.get(`/organizations/${org}/export`)), /"deals":2/);

  const addNote = (deal_id) => member.from("deal_notes").insert({ organization_id: org, deal_id, body: "Call" });
  ok(await addNote(lost.id));
  assert.equal((await addNote(crypto.randomUUID())).error.code, "23503");

  ok(await admin.from("deals").update({ stage: "open", margin: 5 }).eq("id", lost.id));
  refused(await admin.delete(`/deals/${lost.id}`), 403, "forbidden");
  ok(await member.delete(`/deals/${lost.id}`), 204);
  const log = (await allItems(admin, `/organizations/${org}/audit-log?target_id=${lost.id}`)).reverse();
  const reopening = { before: { stage: "lost" }, after: { stage: "open" } };
  assert.deepEqual(log.map(({ action, actor_id, changes }) => [action, actor_id, changes]), [
    ["deal.created", member.id, { before: null, after: { title: "Anvils", stage: "lost" } }],
    ["deal.updated", admin.id, reopening],
    ["deal.reopened", admin.id, reopening],
    ["deal.deleted", member.id, { before: { title: "Anvils", stage: "open" }, after: null }],
  ]);

  await sql`insert into deals (organization_id, title) select ${org}, 'Filler' from generate_series(1, 99)`;
  refused(await create(member), 402, "plan_limit");

  assert.ifError((await member.storage.from("documents").upload(`${org}/a.txt`, "Hello")).error);
  assert.ok((await nonMember.storage.from("documents").download(`${org}/a.txt`)).error);

  assert.equal(ok(await admin.post(`/deals/${open.id}/win`)).stage, "won");
  assert.equal(ok(await api.runJob("send-emails")).outcome, "succeeded");
  assert.deepEqual((await api.inbox(member.email)).map(({ subject }) => subject), ["Won: Anvils"]);

  await sql`update deals set updated_at = now() - interval '91 days'`;
  assert.deepEqual(ok(await api.runJob("close-stale-deals")).counts, { closed: 99 });

  const viewer = await api.join(org, "viewer");
  ok(await viewer.get(`/deals/${open.id}`));
  refused(await viewer.patch(`/deals/${open.id}`, { title: "Mine" }), 403, "forbidden");

  await api.deleteUser(member);
  ok(await owner.delete(`/organizations/${org}`), 204);
  assert.equal((await sql`select from deals`).count, 0);
}
