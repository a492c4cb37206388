// What custom roles, API keys and required MFA cost: the same page, for different callers.
import { withConnection } from "../stack/postgres.ts";
import { idOf, LARGE_ORGANIZATION } from "./data.ts";
import { compare, type Effort, medians, type Section, timed } from "./measure.ts";
import { compareReads, type Side } from "./policies.ts";
import { COLUMNS, page } from "./queries.ts";
import { claimsOf, openSession, type Role } from "./session.ts";
import { fetchOk, headersOf, type Site } from "./site.ts";

const OWNER = idOf("user", 0);
const MEMBER = idOf("caller", 1);
const WITH_CUSTOM_ROLE = idOf("user", 49);
const TARGET = { atMost: 1.1 };

/** A member and an API key get a custom role, and one organization in twenty requires MFA. */
function prepare({ info }: Site): Promise<{ id: string; key: string }> {
  return withConnection(info.adminDbUrl, async (sql) => {
    await sql`select set_config('request.jwt.claims', ${JSON.stringify(claimsOf(OWNER))}, false)`;
    await sql`
      insert into public.organization_roles (organization_id, name, permissions)
      values (${LARGE_ORGANIZATION}, 'support', '{tickets.read,tickets.write,comments.write}')`;
    await sql`update public.organization_members set role = 'support' where user_id = ${WITH_CUSTOM_ROLE}`;
    await sql`
      update public.organizations set require_mfa = true
      where id in (select bench.id('organization', o) from generate_series(500, 10000, 20) as o)`;
    await sql`analyze public.organizations, public.organization_roles`;
    const [row] = await sql<{ issued: { id: string; key: string } }[]>`
      select public.create_api_key(${LARGE_ORGANIZATION}, 'Benchmark', 'support') as issued`;
    if (!row) throw new Error("No API key was created.");
    return row.issued;
  });
}

function overHttp({ info }: Site, headers: Record<string, string>): () => Promise<number> {
  const url = `${info.restUrl}/tickets?select=${COLUMNS.replaceAll(" ", "")}&organization_id=eq.${LARGE_ORGANIZATION}` +
    "&order=created_at.desc,id.desc&limit=51";
  return () => timed(async () => (await fetchOk(url, { headers })).arrayBuffer());
}

export async function* accessSections(site: Site, effort: Effort): AsyncGenerator<Section> {
  const { id: keyId, key } = await prepare(site);
  await using session = await openSession(site.info.adminDbUrl, MEMBER);
  const pageAs = (caller: string, role: Role = "authenticated"): Side => async () => {
    await session.actAs(caller);
    return session.as(role).prepared(page());
  };

  const callers = [await headersOf(site, MEMBER), await headersOf(site, WITH_CUSTOM_ROLE), { "x-api-key": key }];
  const requests = callers.map((headers) => overHttp(site, headers));
  await medians(requests, effort);
  const [member, custom, keyed] = await medians(requests, { ...effort, budgetMs: effort.budgetMs * 5 });
  yield {
    title: "Newest 50 for other callers",
    beside: "a member with a built-in role",
    rows: [
      await compareReads("A custom role, in SQL", [pageAs(WITH_CUSTOM_ROLE), pageAs(MEMBER)], effort, TARGET),
      await compareReads("An API key, in SQL", [pageAs(keyId), pageAs(MEMBER)], effort, TARGET),
      compare("A custom role, through the Data API", "ms", [custom, member], TARGET),
      compare("An API key, through the Data API", "ms", [keyed, member], TARGET),
    ],
  };

  const rows = [];
  for (const reach of [1, 3, 500]) {
    const sides = [pageAs(idOf("caller", reach)), pageAs(idOf("caller", reach), "bench_release_0_1")];
    rows.push(await compareReads(`A member of ${reach}`, sides, effort, { atMost: 1.05 }));
  }
  yield { title: "Newest 50 for a built-in role", beside: "the policy of release 0.1", rows };
}
