// A stack with an adopter's tables and a legal hold. It has no schedule, so a test sees the state before a job too.
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, eventually, ok } from "./backend.ts";

const SCHEMA = `
  create table public.boards (id uuid primary key default gen_random_uuid(), organization_id uuid not null, name text);
  select private.protect_tenant_table('public.boards');
  select private.delete_in_batches('public.boards', max_rows => 100);
  select private.audit_table('public.boards', 'board');
  create table public.cards (
    id bigint primary key generated always as identity,
    organization_id uuid not null,
    board_id uuid,
    owner_id uuid,
    body text,
    is_held boolean not null default false,
    created_by uuid references public.profiles on delete set null,
    foreign key (organization_id, board_id) references public.boards (organization_id, id) on delete cascade,
    foreign key (organization_id, owner_id) references public.organization_members on delete set null (owner_id)
  );
  create index on public.cards (organization_id, board_id);
  create index on public.cards (organization_id, owner_id);
  create index on public.cards (created_by);
  select private.protect_tenant_table('public.cards');

  -- Without a search path of its own, and with a table's bare name, as many triggers are written.
  create function public.keep_held_card() returns trigger language plpgsql as $$ begin
    perform from boards limit 1;
    if old.is_held then perform private.fail(409, 'conflict', 'This card is under a legal hold.'); end if;
    return old;
  end $$;
  create trigger keep_held_card before delete on public.cards for each row execute function public.keep_held_card();

  -- So that a thousand rows are many.
  create or replace trigger zz_defer_deletion before delete on public.organizations
  for each row execute function private.defer_deletion(200000)`;

/** The helpers of `backend`, the `stack`, and helpers for its boards and cards. */
export async function startBoardsStack() {
  await using cleanup = new AsyncDisposableStack();
  const stack = cleanup.use(await startStack());
  const bulkhead = cleanup.use(backend(stack.info));
  const { sql, user, service } = bulkhead;
  await sql.unsafe(SCHEMA);
  // An embed, as the Data API reads a table before its schema cache has it, but does not write it.
  await eventually(async () => ok(await service.from("cards").select("organizations(id)")));
  const operator = await user("operator");
  await sql`insert into private.operators (user_id) values (${operator.id})`;

  const helpers = {
    stack,
    overview: async () => ok(await operator.rpc("operator_overview")),
    count: async (table, where) => (await sql`select from ${sql(table)} where ${where}`).count,
    addBoard: async (org) => (await sql`insert into boards (organization_id) values (${org}) returning id`)[0].id,
    addCards: (org, n, { board = null, owner = null, author = null, held = 0 } = {}) =>
      sql`insert into cards (organization_id, board_id, owner_id, created_by, is_held)
        select ${org}, ${board}, ${owner}, ${author}, i > ${n - held}::int from generate_series(1, ${n}::int) as i`,
    actions: async (org) =>
      (await sql`select action from audit_log where organization_id = ${org} order by created_at`.values()).flat(),
  };
  const running = cleanup.move();
  return { ...bulkhead, ...helpers, [Symbol.asyncDispose]: () => running.disposeAsync() };
}
