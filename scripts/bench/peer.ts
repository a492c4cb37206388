// Requests a second through both of our APIs, compared with Better Auth's organization plugin on the same Postgres.
import { pathToFileURL } from "node:url";
import postgres from "postgres";
import type { StackOptions } from "../stack/stack.ts";
import { sizeAt } from "./data.ts";
import { hostedSettings, hostFunction, resolveImports } from "./hosted-runtime.ts";
import { compare, type Comparison, type Effort, medians, type Section } from "./measure.ts";
import { everyClient, loadFixture } from "./peer/fixture.ts";
import { PEER_VERSION } from "./peer/install.ts";
import { emptyCall, type Operation, OPERATIONS, type Side, type Urls } from "./peer/operations.ts";
import { signIn, signUp } from "./peer/sessions.ts";
import { startPeer } from "./peer/start.ts";
import { takeTurn } from "./peer/turn.ts";
import { entrypointOf, headersOf, openSite, type Site } from "./site.ts";

const SIDES: (Side | "empty")[] = ["functions", "dataApi", "peer", "empty"];
const TARGET = { atLeast: 2 };

interface Comparing {
  site: Site;
  sql: postgres.Sql;
  urls: Urls;
}

/** No side is behind a gateway. */
async function startServers(site: Site, cleanup: AsyncDisposableStack): Promise<Urls> {
  const { info } = site;
  async function host(name: string): Promise<string> {
    const entrypoint = entrypointOf(name);
    await resolveImports(entrypoint);
    const env = { ...hostedSettings(info), SUPABASE_URL: info.restUrl, ENTRYPOINT: pathToFileURL(entrypoint).href };
    const { url } = cleanup.use(await hostFunction(entrypoint, env, import.meta.resolve("./without-gateway.ts")));
    return `${url}/${name}`;
  }
  return {
    organizations: await host("organizations"),
    invitations: await host("invitations"),
    dataApi: info.restUrl,
    peer: await startPeer(site, cleanup),
  };
}

async function requireRequestLimit(sql: postgres.Sql): Promise<void> {
  const hooked = await sql`
    select from pg_db_role_setting
    where setrole = 'authenticator'::regrole and 'pgrst.db_pre_request=api_hooks.pre_request' = any (setconfig)`;
  if (hooked.count === 0) throw new Error("The request limit is off, and the comparison is meant to include it.");
}

/** Requests a second, in the order of `SIDES`. */
async function speeds({ site, sql, urls }: Comparing, operation: Operation, effort: Effort): Promise<number[]> {
  const { steps } = operation;
  const callers = await Promise.all(
    everyClient(operation.caller).map(async (caller, client) => ({
      ours: await headersOf(site, caller.id),
      theirs: await signIn(urls.peer, caller),
      calls: Array.from({ length: steps }, (_, step) => operation.calls(urls, client, step)),
    })),
  );
  const turns = SIDES.map((side) => async () => {
    await operation.beforeTurn?.(sql, steps);
    const clients = callers.map(({ ours, theirs, calls }) => ({
      headers: side === "peer" ? theirs : ours,
      calls: calls.map((call) => side === "empty" ? emptyCall(urls) : call[side]),
    }));
    return takeTurn(clients, effort.budgetMs / 2);
  });
  // The compilers need a few thousand requests to settle.
  await medians(turns, { budgetMs: effort.budgetMs * 10, minRounds: 1 });
  return medians(turns, { ...effort, budgetMs: effort.budgetMs * 15 });
}

/** On a site of its own, with the least data. `cleanup` is the run's, which is also disposed of after Ctrl-C. */
export async function* peerSections(
  effort: Effort,
  options: StackOptions,
  cleanup: AsyncDisposableStack,
): AsyncGenerator<Section> {
  const site = await openSite(sizeAt(0.01), options, cleanup);
  const urls = await startServers(site, cleanup);
  const sql = postgres(site.info.adminDbUrl, { max: 1, max_lifetime: null, onnotice: () => {} });
  cleanup.defer(() => sql.end({ timeout: 1 }));
  await requireRequestLimit(sql);
  await Promise.all([...everyClient("owner"), ...everyClient("invitee")].map((caller) => signUp(urls.peer, caller)));
  await loadFixture(sql);

  const throughFunctions: Comparison[] = [];
  const throughDataApi: Comparison[] = [];
  const ceiling: Comparison[] = [];
  for (const operation of OPERATIONS) {
    options.onProgress?.(operation.name);
    const [functions, dataApi, peer, empty] = await speeds({ site, sql, urls }, operation, effort);
    throughFunctions.push(compare(operation.name, "requests/s", [functions, peer], TARGET));
    throughDataApi.push(compare(operation.name, "requests/s", [dataApi, peer], TARGET));
    ceiling.push(compare(operation.name, "requests/s", [empty, peer]));
  }
  const beside = `Better Auth ${PEER_VERSION} with its cookie cache and joins`;
  yield { title: "The functions", beside, rows: throughFunctions };
  yield { title: "The Data API", beside, rows: throughDataApi };
  yield { title: "A Data API call that does nothing", beside, rows: ceiling };
}
