// supabase/removals/tickets.sql, compared with an installation that never had tickets.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startDatabase } from "../../scripts/stack/database.ts";
import { dumpSchema } from "../../scripts/stack/dump-schema.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { projectWith } from "../support/project.ts";

const REMOVAL = readFileSync(join(CHECKOUT, "supabase/removals/tickets.sql"), "utf8");
const TABLE = "create table own (id uuid primary key, organization_id uuid not null, other_id uuid)";

function omitTickets(root) {
  const directory = join(root, "supabase/migrations");
  for (const name of readdirSync(directory)) {
    const file = join(directory, name);
    const core = readFileSync(file, "utf8")
      .replace(/^ {2}\('(projects|tickets|comments)\.\w+',.*\n/gm, "")
      .replace(/^create trigger \w+ after delete on public\.projects\n.*\n/m, "");
    if (/^\d+_(projects|ticket)/.test(name)) rmSync(file);
    else writeFileSync(file, core);
  }
}

const registers = (dbUrl) =>
  withConnection(dbUrl, async (sql) => [
    ...await sql`
      select 'export ' || relation::text as entry from private.exported_tables
      union all select 'retention ' || relation::text from private.retention_rules
      union all select 'idempotency ' || target::text from private.idempotency_keys
      union all select name from private.permissions
      union all select role || ' ' || permission from private.role_permissions
      union all select job from private.job_schedule order by 1`,
  ]);

Deno.test("removing tickets", async (t) => {
  await using database = await startDatabase({ seed: true });
  const run = (script) => withConnection(database.dbUrl, (sql) => sql.unsafe(script));

  await t.step("fails and names whatever still uses them", async () => {
    const plpgsql = (body) => `create function own() returns void language plpgsql as $$ begin ${body}; end $$`;
    for (
      const [own, named] of [
        [`${TABLE}; alter table own add foreign key (other_id) references projects`, /own_other_id_fkey on table own/],
        ["create view own as select title from tickets", /view own/],
        ["create function own(tickets) returns int language sql return 1", /function own\(tickets\)/],
        ["create table own (labels text[] check (private.are_labels(labels)))", /own_labels_check/],
        [`${TABLE}; select private.protect_tenant_table('own', 'tickets.read')`, /on public.own uses tickets.read/],
        [
          `${TABLE}; select private.protect_tenant_table('own', delete_with => 'projects.delete')`,
          /on own uses projects.delete/,
        ],
        ["create view own as select private.organizations_with('tickets.read')", /view own uses tickets.read/],
        [plpgsql("perform private.require_permission(null, 'comments.write')"), /own\(\) uses comments.write/],
        [plpgsql("DELETE FROM tickets"), /own\(\) uses from tickets/],
        [plpgsql("perform private.words_of('a')"), /own\(\) uses private.words_of/],
      ]
    ) await assert.rejects(run(`${own}; ${REMOVAL}`), named);
  });

  await t.step("leaves the schema and the registers of the core alone", async () => {
    await run(`
      insert into private.idempotency_keys
      select organization_id, created_by, 'tickets', 'key', '' from tickets limit 1;
      insert into ticket_attachments (organization_id, ticket_id, file_name, content_type, size)
      select organization_id, id, 'a.txt', 'text/plain', 5 from tickets limit 1`);
    const files = await run(`
      insert into storage.objects (bucket_id, name, metadata)
      select bucket_id, path, '{"size": 5}' from stored_files returning bucket_id, name as path`);
    await run(REMOVAL);
    assert.equal(files.length, 1);
    assert.deepEqual([...await run("select bucket_id, path from private.file_removals")], [...files]);
    assert.equal((await run("select from private.row_counts where count <> 0")).count, 0);

    await using project = await projectWith({});
    omitTickets(project.root);
    await using core = await startDatabase(project);
    assert.deepEqual(await registers(database.dbUrl), await registers(core.dbUrl));
    const dump = ({ dbUrl }) => dumpSchema({ root: project.root, dbUrl });
    assert.equal(await dump(database), await dump(core));
  });
});
