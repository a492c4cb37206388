// Requests a second through the tickets function, compared with the bare function and the Data API on its own.
import { pathToFileURL } from "node:url";
import { idOf, LARGE_ORGANIZATION } from "./data.ts";
import { hostedSettings, hostFunction, resolveImports } from "./hosted-runtime.ts";
import { type PlainRequest, requestsPerSecond, startLoadGenerator } from "./load.ts";
import { compare, type Comparison, type Effort, medians, type Section } from "./measure.ts";
import { COLUMNS } from "./queries.ts";
import { BARE_FUNCTION, entrypointOf, headersOf, type Site } from "./site.ts";

const CLIENTS = 16;

/** The same work in three places: the tickets function, the bare function and the Data API. */
interface Places {
  tickets: string;
  bare: string;
  dataApi: string;
}

function requestsFor(
  { tickets, bare, dataApi }: Places,
  headers: Record<string, string>,
): Record<string, PlainRequest[]> {
  const table = `${dataApi}/tickets?select=${COLUMNS.replaceAll(" ", "")}`;
  const list = { method: "GET", headers };
  const ticket = { organization_id: LARGE_ORGANIZATION, title: "The printer jams", body: "Since Monday, on floor 2." };
  const create = { method: "POST", headers, body: JSON.stringify(ticket) };
  return {
    "List": [
      ...[tickets, bare].map((url) => ({ ...list, url: `${url}?organization_id=${LARGE_ORGANIZATION}` })),
      { ...list, url: `${table}&organization_id=eq.${LARGE_ORGANIZATION}&order=created_at.desc,id.desc&limit=51` },
    ],
    "Create": [
      ...[tickets, bare].map((url) => ({ ...create, url })),
      { ...create, url: table, headers: { ...headers, Prefer: "return=representation" } },
    ],
  };
}

function behindGateway({ info }: Site): Places {
  const functions = `${info.apiUrl}/functions/v1`;
  return { tickets: `${functions}/tickets`, bare: `${functions}/bare`, dataApi: `${info.apiUrl}/rest/v1` };
}

async function withoutGateway({ info }: Site, cleanup: AsyncDisposableStack): Promise<Places> {
  async function host(entrypoint: string): Promise<string> {
    await resolveImports(entrypoint);
    const settings = {
      ...hostedSettings(info),
      SUPABASE_URL: info.restUrl,
      ENTRYPOINT: pathToFileURL(entrypoint).href,
    };
    return cleanup.use(await hostFunction(entrypoint, settings, import.meta.resolve("./without-gateway.ts"))).url;
  }
  return {
    tickets: `${await host(entrypointOf("tickets"))}/tickets`,
    bare: `${await host(BARE_FUNCTION)}/bare`,
    dataApi: info.restUrl,
  };
}

export async function* throughputSections(site: Site, { budgetMs, minRounds }: Effort): AsyncGenerator<Section> {
  await using cleanup = new AsyncDisposableStack();
  const load = cleanup.use(startLoadGenerator());
  const headers = await headersOf(site, idOf("caller", 3));
  const setUps = { "no gateway": await withoutGateway(site, cleanup), "through the gateway": behindGateway(site) };
  const speedOf = (request: PlainRequest, durationMs: number): Promise<number> =>
    requestsPerSecond(load, { clients: Array(CLIENTS).fill([request]), durationMs });
  const versusBare: Comparison[] = [];
  const versusDataApi: Comparison[] = [];

  for (const verb of ["List", "Create"]) {
    for (const [setUp, places] of Object.entries(setUps)) {
      const requests = requestsFor(places, headers)[verb] ?? [];
      // The compiler needs a few thousand requests to settle.
      for (const request of requests) await speedOf(request, budgetMs * 3);
      const sides = requests.map((request) => () => speedOf(request, budgetMs / 2));
      const [ours, bare, dataApi] = await medians(sides, { budgetMs: budgetMs * 20, minRounds });
      versusBare.push(compare(`${verb}, ${setUp}`, "requests/s", [ours, bare], { atLeast: 0.9 }));
      versusDataApi.push(
        compare(`${verb}, ${setUp}`, "requests/s", [ours, dataApi], { atLeast: 0.6 }),
        compare(`${verb}, ${setUp}: the bare one`, "requests/s", [bare, dataApi]),
      );
    }
  }
  yield { title: "The tickets function", beside: "a bare pass-through", rows: versusBare };
  yield { title: "The tickets function", beside: "PostgREST called directly", rows: versusDataApi };
}
