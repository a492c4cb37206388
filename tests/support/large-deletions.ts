// A stack on which few rows make a large deletion. It has no schedule, so a test sees the state before the job too.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, eventually, ok } from "./backend.ts";

const SCHEMA = `
  create table public.boards (id uuid primary key default gen_random_uuid(), organization_id uuid not null, name text);
  select private.protect_tenant_table('public.boards');
  select private.delete_in_batches('public.boards', max_rows => 20);
  select private.audit_table('public.boards', 'board');
  create table public.cards (
    id bigint primary key generated always as identity,
    organization_id uuid not null,
    board_id uuid,
    parent_id bigint,
    owner_id uuid,
    created_by uuid references public.profiles on delete set null,
    unique (organization_id, id),
    foreign key (organization_id, board_id) references public.boards (organization_id, id) on delete cascade,
    foreign key (organization_id, parent_id) references public.cards (organization_id, id),
    foreign key (organization_id, owner_id) references public.organization_members on delete set null (owner_id)
  );
  create index on public.cards (organization_id, board_id);
  create index on public.cards (organization_id, parent_id);
  create index on public.cards (organization_id, owner_id);
  create index on public.cards (created_by);
  select private.protect_tenant_table('public.cards');
  create table public.passes (
    organization_id uuid, user_id uuid, primary key (organization_id, user_id),
    foreign key (organization_id, user_id) references public.organization_members on delete cascade
  );
  select private.protect_tenant_table('public.passes');
  create table public.remarks (
    id uuid primary key default gen_random_uuid(), organization_id uuid not null, card_id bigint,
    approver uuid references public.profiles,
    foreign key (organization_id, card_id) references public.cards (organization_id, id) on delete cascade
  );
  create index on public.remarks (organization_id, card_id);
  select private.protect_tenant_table('public.remarks');
  create table private.holds (board_id uuid references public.boards, card_id bigint references public.cards);
  -- So that few rows are many.
  select private.defer_large_deletions('public.organizations', 1200);
  select private.defer_large_deletions('public.organization_members', 50);
  select private.defer_large_deletions('public.profiles', 50);`;

/** The helpers of `backend`, the `stack`, and helpers for its boards, cards and deletions. */
export async function startDeletionStack() {
  await using cleanup = new AsyncDisposableStack();
  const stack = cleanup.use(await startStack());
  const bulkhead = cleanup.use(backend(stack.info));
  const { sql, user, service, runJob } = bulkhead;
  await sql.unsafe(SCHEMA);
  // An embed, as the Data API reads a table before its schema cache has it, but does not write it.
  await eventually(async () => ok(await service.from("remarks").select("organizations(id)")));
  const operator = await user("operator");
  await sql`insert into private.operators (user_id) values (${operator.id})`;

  const overview = async () => ok(await operator.rpc("operator_overview"));
  const pending = async () => (await overview()).pending_deletions.map(({ relation }) => relation).sort();
  const count = async (table, where) => (await sql`select from ${sql(table)} where ${where}`).count;
  const addCards = (org, n, { board = null, owner = null, author = null } = {}) =>
    sql`insert into cards (organization_id, board_id, owner_id, created_by)
      select ${org}, ${board}, ${owner}, ${author} from generate_series(1, ${n}::int)`;
  const addBoard = async (org) => (await sql`insert into boards (organization_id) values (${org}) returning id`)[0].id;
  const seats = async (org) =>
    (await sql`select sum(change)::int from private.seat_changes where organization_id = ${org}`)[0].sum;
  const entries = (org, action) =>
    sql`select actor_id, target_id, changes from audit_log where organization_id = ${org} and action = ${action}`
      .then((rows) => [...rows]);
  async function finish() {
    const run = ok(await runJob("finish-deletions"));
    assert.deepEqual([run.failures, await pending()], [[], []]);
  }

  const running = cleanup.move();
  const helpers = { stack, overview, pending, count, addCards, addBoard, seats, entries, finish };
  return { ...bulkhead, ...helpers, [Symbol.asyncDispose]: () => running.disposeAsync() };
}
