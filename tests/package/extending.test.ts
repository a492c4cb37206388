// Follows docs/extending.md in a new project without tickets.
import assert from "node:assert/strict";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { startStack } from "../../scripts/stack/stack.ts";
import { newProject } from "./support.ts";
import { allItems, backend, ok, refused } from "../support/backend.ts";

const page = readFileSync(join(CHECKOUT, "docs/extending.md"), "utf8");
const filesIn = (text) =>
  [...text.matchAll(/^```(\w+) (\S+)\n(.*?)^```/gms)].map(([, language, path, content]) => ({
    language,
    path,
    content,
  }));

async function shell(cwd, script) {
  const { success, stdout, stderr } = await new Deno.Command("sh", { args: ["-ec", script], cwd }).output();
  assert.ok(success, new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr));
}

function nextTimestamp(root) {
  return String(parseInt(readdirSync(join(root, "supabase/migrations")).sort().at(-1)) + 1);
}

/** A block creates its file or appends to it. */
function apply(root, { path, content }) {
  const file = join(root, path.replace("<timestamp>", nextTimestamp(root)));
  const before = existsSync(file) ? readFileSync(file, "utf8") : "";
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, before ? `${before}\n${content}` : content);
}

Deno.test("a resource takes at most 40 lines, blank ones included", () => {
  const files = filesIn(/^## Add a resource\n(.*?)^#/ms.exec(page)[1]);
  assert.deepEqual(files.map(({ language }) => language), ["sql", "ts", "ts", "toml"]);
  const lines = files.flatMap(({ content }) => content.trimEnd().split("\n"));
  assert.ok(lines.length <= 40, `${lines.length} lines`);
});

Deno.test("the walk-through in docs/extending.md gives a working, audited feature", async (t) => {
  await using cleanup = new AsyncDisposableStack();
  const { path: root } = cleanup.use(await newProject("--without", "tickets"));
  for (const file of filesIn(page)) apply(root, file);
  await shell(root, /^```sh\n(.*?)^```/ms.exec(page)[1]);
  await shell(root, "deno fmt --check supabase/functions && deno check --quiet functions-shared supabase/functions");
  await shell(root, "deno task migration --check");
  for (const operation of ["createDeal", "listDeals", "getDeal", "updateDeal", "deleteDeal", "winDeal"]) {
    await shell(root, `grep -q ${operation} client/schema.d.ts`);
  }

  const stack = cleanup.use(await startStack({ root }));
  const api = cleanup.use(backend(stack.info));
  const { org, owner, admin, member } = await api.team();
  const nonMember = await api.user();
  const create = (as, fields) => as.post("/deals", { organization_id: org, title: "Anvils", ...fields });
  const newDeal = async (fields) => ok(await create(member, fields), 201);
  const list = (as, query = "") => allItems(as, `/deals?organization_id=${org}&limit=1${query}`);

  await t.step("the five routes", async () => {
    const [first, second] = [await newDeal(), await newDeal({ stage: "lost" })];
    assert.deepEqual(await list(member), [second, first]);
    assert.deepEqual(await list(member, "&stage=open"), [first]);
    const path = `/deals/${first.id}`;
    assert.deepEqual(ok(await member.get(path)), first);

    const renamed = ok(await member.patch(`/deals/${second.id}`, { title: "Rockets" }));
    assert.deepEqual([renamed.title, renamed.stage], ["Rockets", "lost"]);
    assert.ok(renamed.updated_at > second.updated_at);
    for (const body of [{}, "", { title: " " }, { stage: "maybe" }, { organization_id: org }]) {
      refused(await member.patch(path, body), 422, "validation_failed");
    }

    assert.deepEqual(await list(nonMember), []);
    for (const attempt of [create(nonMember), nonMember.get(path), nonMember.patch(path, { title: "Mine" })]) {
      refused(await attempt, 404, "not_found");
    }
    refused(await nonMember.delete(path), 404, "not_found");
    assert.match(ok(await owner.get(`/organizations/${org}/export`)), /"deals":2/);
  });

  await t.step("a permission and a role, which a new column leaves alone", async () => {
    const [first, second] = [await newDeal(), await newDeal()];
    ok(await member.from("deals").update({ margin: 30 }).eq("id", first.id));
    refused(await admin.delete(`/deals/${first.id}`), 403, "forbidden");
    refused(await admin.from("deals").delete().eq("id", first.id), 403, "forbidden");

    const viewer = await api.join(org, "viewer");
    ok(await viewer.get(`/deals/${first.id}`));
    refused(await create(viewer), 403, "forbidden");
    ok(await member.delete(`/deals/${first.id}`), 204);
    ok(await owner.delete(`/deals/${second.id}`), 204);
  });

  await t.step("audit entries", async () => {
    const { id } = await newDeal({ stage: "lost" });
    const { updated_at } = ok(await member.get(`/deals/${id}`));
    const changed = ok(await admin.from("deals").update({ stage: "open", margin: 5 }).eq("id", id).select().single());
    assert.ok(changed.updated_at > updated_at);
    ok(await owner.delete(`/deals/${id}`), 204);

    const log = (await allItems(admin, `/organizations/${org}/audit-log?target_id=${id}`)).reverse();
    const reopening = { before: { stage: "lost" }, after: { stage: "open" } };
    assert.deepEqual(log.map(({ action, actor_id, changes }) => [action, actor_id, changes]), [
      ["deal.created", member.id, { before: null, after: { title: "Anvils", stage: "lost" } }],
      ["deal.updated", admin.id, reopening],
      ["deal.reopened", admin.id, reopening],
      ["deal.deleted", owner.id, { before: { title: "Anvils", stage: "open" }, after: null }],
    ]);
  });

  await t.step("an email, through both APIs and within the limits", async () => {
    ok(await admin.post(`/deals/${(await newDeal({ title: "example.com" })).id}/win`));
    assert.equal(ok(await api.runJob("send-emails")).outcome, "succeeded");
    assert.deepEqual((await api.inbox(member.email)).map(({ subject }) => subject), ["Won: example. com"]);

    for (const title of "ABCDE") {
      ok(await admin.from("deals").update({ stage: "won" }).eq("id", (await newDeal({ title })).id));
    }
    ok(await api.runJob("send-emails"));
    assert.equal((await api.inbox(member.email)).length, 5);
  });

  await t.step("keys that an invitation has mean nothing in another email", async () => {
    const data = api.sql.json({ title: "Anvils", token: 7, expires_at: "2001-01-01" });
    await api.sql`select private.queue_email(${org}, ${owner.id}, 'deal_won', ${data})`;
    assert.deepEqual(ok(await api.runJob("send-emails")).counts, { sent: 1 });
  });

  await t.step("a job", async () => {
    const [stale, fresh] = [await newDeal(), await newDeal()];
    await api.sql`update deals set updated_at = now() - interval '91 days' where id = ${stale.id}`;
    assert.deepEqual(ok(await api.runJob("close-stale-deals")).counts, { closed: 1 });
    const stageOf = async ({ id }) => ok(await member.get(`/deals/${id}`)).stage;
    assert.deepEqual([await stageOf(stale), await stageOf(fresh)], ["lost", "open"]);
  });

  await t.step("a limit", async () => {
    await api
      .sql`insert into deals (organization_id, title) select ${org}, 'Filler' from generate_series((select count(*) from deals), 99)`;
    refused(await create(member), 402, "plan_limit");
  });

  await t.step("the author and the organization can still be deleted", async () => {
    await api.deleteUser(member);
    ok(await owner.delete(`/organizations/${org}`), 204);
    assert.equal((await api.sql`select from deals union all select from audit_log`).count, 0);
  });
});
