// A job, an email and an error code are each one new file.
import assert from "node:assert/strict";
import { join } from "node:path";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, eventually, ok, refused } from "../support/backend.ts";
import { projectWith } from "../support/project.ts";

const job = (counter) => `export default async ({ count }) => (count("${counter}"), { more: false });`;

const EMAIL = `
  import { z } from "zod";
  import { emailTemplate } from "../email-template.ts";
  export default emailTemplate(z.object({ title: z.string() }), ({ title }, url) =>
    ({ subject: title, lead: "Won.", link: { label: "See", url }, footnote: "Once." }));`;

Deno.test("a running stack finds new files", async (t) => {
  await using project = await projectWith({});
  const write = (path, text) => Deno.writeTextFile(join(project.root, path), text);
  const progress = [];
  await using stack = await startStack({ root: project.root, watch: true, onProgress: (line) => progress.push(line) });
  await using helpers = backend(stack.info);
  const { sql, team, runJob, inbox } = helpers;
  const { org, owner } = await team();

  async function reloadAfter(change) {
    progress.length = 0;
    await change();
    await eventually(() => assert.ok(progress.includes("Functions reloaded")));
  }

  await reloadAfter(() =>
    Promise.all([
      write("supabase/functions/cron/jobs/close-deals.ts", job("closed")),
      write("supabase/functions/cron/jobs/prune.ts", job("shadowed")),
      write("supabase/functions/cron/emails/deal_won.ts", EMAIL),
      write(
        "functions-shared/error-codes/deals.ts",
        'export default { deal_closed: { status: 409, title: "Closed" } };',
      ),
    ])
  );

  await t.step("a job, unless its name is listed", async () => {
    assert.deepEqual(ok(await runJob("close-deals")).counts, { closed: 1 });
    assert.equal(ok(await runJob("prune")).counts.shadowed, undefined);
  });

  await t.step("an email", async () => {
    await sql`select private.queue_email(${org}, ${owner.id}, 'deal_won', '{"title": "A big one"}')`;
    assert.deepEqual(ok(await runJob("send-emails")).failures, []);
    assert.deepEqual((await inbox(owner.email)).map(({ subject }) => subject), ["A big one"]);
  });

  await t.step("an error code", async () => {
    await sql.unsafe(`
      create function private.refuse() returns trigger language plpgsql security definer set search_path = '' as $$
      begin perform private.fail(409, 'deal_closed', 'It is closed.'); end $$;
      create trigger refuse before update on public.organizations for each row execute function private.refuse()`);
    const request = { method: "PATCH", body: '{"name": "New"}' };
    const headers = { ...owner.headers, "Content-Type": "application/json" };
    const response = await fetch(`${stack.info.apiUrl}/functions/v1/organizations/${org}`, { ...request, headers });
    const { code, title } = await response.json();
    assert.deepEqual([response.status, code, title], [409, "deal_closed", "Closed"]);
  });

  await t.step("and forgets a deleted one", async () => {
    await reloadAfter(() => Deno.remove(join(project.root, "supabase/functions/cron/jobs/close-deals.ts")));
    refused(await runJob("close-deals"), 422);
  });
});
