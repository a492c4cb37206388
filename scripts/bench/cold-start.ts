// From starting a function's process to its first response, under the hosted runtime's Deno and with packages cached.
import { idOf, LARGE_ORGANIZATION } from "./data.ts";
import { hostedSettings, hostFunction, resolveImports } from "./hosted-runtime.ts";
import { compare, type Effort, medians, type Section } from "./measure.ts";
import { BARE_FUNCTION, entrypointOf, fetchOk, headersOf, type Site } from "./site.ts";

const IN_ORGANIZATION = `?organization_id=${LARGE_ORGANIZATION}`;
const FIRST_REQUESTS = {
  profile: "",
  organizations: "",
  invitations: IN_ORGANIZATION,
  projects: IN_ORGANIZATION,
  tickets: IN_ORGANIZATION,
  billing: IN_ORGANIZATION,
};

export async function* coldStartSections(site: Site, effort: Effort): AsyncGenerator<Section> {
  const headers = await headersOf(site, idOf("user", 0));
  const settings = hostedSettings(site.info);

  async function side(entrypoint: string, path: string): Promise<() => Promise<number>> {
    async function start(): Promise<number> {
      const started = performance.now();
      await using host = await hostFunction(entrypoint, settings);
      await (await fetchOk(host.url + path, { headers })).arrayBuffer();
      return performance.now() - started;
    }
    await resolveImports(entrypoint);
    // Fills Deno's cache of compiled code.
    await start();
    return start;
  }

  const sides = [await side(BARE_FUNCTION, `/bare${IN_ORGANIZATION}`)];
  for (const [name, query] of Object.entries(FIRST_REQUESTS)) {
    sides.push(await side(entrypointOf(name), `/${name}${query}`));
  }
  const [bare, ...times] = await medians(sides, { ...effort, budgetMs: effort.budgetMs * 20 });
  const rows = Object.keys(FIRST_REQUESTS).map((name, index) =>
    compare(name, "ms", [times[index], bare], name === "billing" ? undefined : { atMost: 1.3 })
  );
  yield { title: "Cold start", beside: "a bare pass-through", rows };
}
