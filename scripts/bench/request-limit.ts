// What the request limit costs, and what it buys: the same Data API, with its pre-request hook switched in turns.
import { setTimeout as sleep } from "node:timers/promises";
import { withConnection } from "../stack/postgres.ts";
import { idOf, LARGE_ORGANIZATION } from "./data.ts";
import { type LoadGenerator, requestsPerSecond, startLoadGenerator } from "./load.ts";
import { compare, type Comparison, type Effort, medians, percentile, type Section, timed } from "./measure.ts";
import { COLUMNS } from "./queries.ts";
import { headersOf, type Site } from "./site.ts";

const CLIENTS = 16;
const BYSTANDER_INTERVAL_MS = 50;
const BYSTANDER_TARGET_MS = 1000;

const PAGE = `tickets?select=${COLUMNS.replaceAll(" ", "")}&organization_id=eq.${LARGE_ORGANIZATION}` +
  "&order=created_at.desc,id.desc&limit=51";

const HOOKS = { limit: "api_hooks.pre_request", none: "", empty: "public.empty_hook" };
type Hook = keyof typeof HOOKS;

/** Ways to tell which hook has run. Then a hostile user with 40 tiny tickets, and another with 60 long ones. */
const FIXTURES = `
  create function public.empty_hook() returns void language plpgsql as 'begin set local bench.hook = empty; end';
  create function public.last_hook() returns text language sql return case
    when exists (select from pg_locks where pid = pg_backend_pid() and locktype = 'advisory') then 'limit'
    else coalesce(nullif(current_setting('bench.hook', true), ''), 'none')
  end;
  insert into auth.users (id) values (bench.id('hostile', 0)), (bench.id('hostile', 1));
  insert into public.organizations (id, name, created_by)
  select bench.id('hostile', n), 'Hostile', bench.id('hostile', n) from generate_series(0, 1) as n;
  insert into public.tickets (organization_id, title) select bench.id('hostile', 0), 'Tiny' from generate_series(1, 40);
  insert into public.tickets (organization_id, title, body)
  select bench.id('hostile', 1), 'Long', repeat('lörem ipsum ', 5400) from generate_series(1, 60);`;

/** Each level multiplies the rows by 40. */
const embeds = (levels: number): string => `${"organizations(tickets(".repeat(levels)}number${"))".repeat(levels)}`;

const ATTACKS = [
  { name: "10 nested embeds", clients: 10, user: 0, path: `tickets?select=${embeds(3)}` },
  { name: "100 nested embeds", clients: 100, user: 0, path: `tickets?select=${embeds(3)}` },
  { name: "20 shallower embeds", clients: 20, user: 0, path: `tickets?select=${embeds(2)}` },
  { name: "20 updates with embeds", clients: 20, user: 0, path: `tickets?select=${embeds(3)}`, body: '{"body": ""}' },
  { name: "20 searches", clients: 20, user: 1, path: `rpc/search_tickets?org_id=${idOf("hostile", 1)}&q=lorem-ipsum` },
];

async function useHook(site: Site, hook: Hook): Promise<void> {
  const { adminDbUrl, restUrl } = site.info;
  await withConnection(
    adminDbUrl,
    async (sql) =>
      await sql.unsafe(
        `alter role authenticator set pgrst.db_pre_request = '${HOOKS[hook]}'; notify pgrst, 'reload config'`,
      ),
  );
  const headers = await headersOf(site, idOf("caller", 1));
  for (let attempt = 0; attempt < 500; attempt++) {
    const response = await fetch(`${restUrl}/rpc/last_hook`, { headers });
    if (await response.json() === hook) return;
    await sleep(10);
  }
  throw new Error(`The Data API did not switch to the hook "${hook}".`);
}

async function* costs(site: Site, load: LoadGenerator, effort: Effort): AsyncGenerator<Section> {
  const { apiUrl, restUrl } = site.info;
  const members = await Promise.all(Array.from({ length: CLIENTS }, (_, n) => headersOf(site, idOf("user", n))));
  const oneMember = Array(CLIENTS).fill(members[0]);
  const list = `${apiUrl}/functions/v1/tickets?organization_id=${LARGE_ORGANIZATION}`;
  const body = JSON.stringify({ organization_id: LARGE_ORGANIZATION, title: "The printer jams" });
  const cases = [
    { name: "Function: list 50", callers: members, url: list },
    { name: "Function: list 50, all as one user", callers: oneMember, url: list },
    { name: "Function: create", callers: members, url: `${apiUrl}/functions/v1/tickets`, body },
    { name: "PostgREST: list 50", callers: members, url: `${restUrl}/${PAGE}` },
    { name: "PostgREST: list 50, all as one user", callers: oneMember, url: `${restUrl}/${PAGE}` },
    { name: "PostgREST: create", callers: members, url: `${restUrl}/tickets`, body },
    { name: "PostgREST: read one row", callers: members, url: `${restUrl}/tickets?id=eq.${idOf("ticket", 0)}` },
  ];
  const withoutHook: Comparison[] = [];
  const withEmptyHook: Comparison[] = [];
  for (const { name, callers, url, body } of cases) {
    const clients = callers.map((headers) => [{ url, method: body ? "POST" : "GET", headers, body }]);
    const speedWith = (hook: Hook) => async () => {
      await useHook(site, hook);
      return requestsPerSecond(load, { clients, durationMs: effort.budgetMs / 2 });
    };
    await requestsPerSecond(load, { clients, durationMs: effort.budgetMs * 3 });
    const sides = [speedWith("limit"), speedWith("none"), speedWith("empty")];
    const [limit, none, empty] = await medians(sides, { ...effort, budgetMs: effort.budgetMs * 30 });
    withoutHook.push(compare(name, "requests/s", [limit, none], { atLeast: 0.95 }));
    withEmptyHook.push(compare(name, "requests/s", [limit, empty]));
  }
  yield { title: "The request limit", beside: "no pre-request hook", rows: withoutHook };
  yield { title: "The request limit", beside: "a hook that does nothing", rows: withEmptyHook };
}

/** At a fixed rate. A client that waited for each response would take few samples just when responses are slow. */
async function bystanderP99(url: string, init: RequestInit, durationMs: number): Promise<number> {
  const samples: Promise<number>[] = [];
  for (let elapsed = 0; elapsed < durationMs; elapsed += BYSTANDER_INTERVAL_MS) {
    samples.push(timed(async () => {
      const response = await fetch(url, init);
      const body = await response.text();
      // 504 is the Data API giving up after 10 seconds without a connection, which counts as that wait.
      if (!response.ok && response.status !== 504) throw new Error(`The bystander got ${response.status}: ${body}`);
    }));
    await sleep(BYSTANDER_INTERVAL_MS);
  }
  return percentile(await Promise.all(samples), 0.99);
}

async function underAttack(site: Site, load: LoadGenerator, effort: Effort): Promise<Section> {
  const { restUrl } = site.info;
  const bystander = { headers: await headersOf(site, idOf("caller", 1)) };
  const durationMs = effort.budgetMs * 15;
  const rows: Comparison[] = [];
  for (const { name, clients, user, path, body } of ATTACKS) {
    const headers = { ...await headersOf(site, idOf("hostile", user)), Prefer: "return=representation" };
    const attack = { url: `${restUrl}/${path}`, method: body ? "PATCH" : "GET", headers, body };
    const p99With = async (hook: Hook): Promise<number> => {
      await useHook(site, hook);
      const attacking = load.run({ clients: Array(clients).fill([attack]), durationMs });
      const p99 = await bystanderP99(`${restUrl}/${PAGE}`, bystander, durationMs);
      await attacking;
      return p99;
    };
    const row = compare(name, "ms", [await p99With("limit"), await p99With("none")]);
    rows.push({ ...row, target: { underMs: BYSTANDER_TARGET_MS }, met: row.ours < BYSTANDER_TARGET_MS });
  }
  return { title: "Another tenant's p99 under one hostile user", beside: "no limit", rows };
}

export async function* requestLimitSections(site: Site, effort: Effort): AsyncGenerator<Section> {
  await using load = startLoadGenerator();
  await withConnection(site.info.adminDbUrl, async (sql) => await sql.unsafe(FIXTURES));
  yield* costs(site, load, effort);
  yield await underAttack(site, load, effort);
  await useHook(site, "limit");
}
