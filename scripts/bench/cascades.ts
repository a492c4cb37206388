// Deletes whose cascade grows with a tenant's tickets, on a site where one organization has them all.
import { setTimeout as sleep } from "node:timers/promises";
import type postgres from "postgres";
import { withConnection } from "../stack/postgres.ts";
import { runJob } from "./bulk-work.ts";
import { idOf, LARGE_ORGANIZATION } from "./data.ts";
import { compare, type Effort, medians, type Section, timed } from "./measure.ts";
import { timeAndRollBack } from "./session.ts";
import { fetchOk, headersOf, type Site } from "./site.ts";

export interface Cascade {
  name: string;
  tickets: number;
  ms: number;
}

const OWNER = idOf("user", 0);
/** Each member has a fiftieth of the tickets. This one has none at first. */
const [BUSY_MEMBER, OTHER_MEMBER] = [idOf("user", 40), idOf("caller", 1)];
const PROJECT = idOf("project", 0);
const removal = (member: string) => `delete from organization_members where user_id = '${member}'`;

async function countTickets(sql: postgres.Sql, condition: string): Promise<number> {
  const [row] = await sql.unsafe<{ count: number }[]>(`select count(*)::integer from tickets where ${condition}`);
  return row?.count ?? 0;
}

export function memberRemovalSection({ info, size }: Site, { minRounds }: Effort): Promise<Section> {
  return withConnection(info.adminDbUrl, async (sql) => {
    await sql`
      update tickets set assignee_id = ${OTHER_MEMBER}
      where organization_id = ${LARGE_ORGANIZATION} and number <= ${size.tickets / 500}`;
    const tickets = await countTickets(sql, `assignee_id = '${BUSY_MEMBER}'`);
    const sides = [BUSY_MEMBER, OTHER_MEMBER].map((member) => () => timeAndRollBack(sql, OWNER, removal(member)));
    const times = await medians(sides, { budgetMs: 0, minRounds });
    const row = compare(`With ${tickets.toLocaleString("en")} assigned tickets`, "ms", times, { atMost: 12 });
    return { title: "Removing a member", beside: "a tenth of the tickets", rows: [row] };
  });
}

/** Once each. The last is not rolled back, so nothing can be measured on the site afterwards. */
export function measureCascades(site: Site): Promise<Cascade[]> {
  const { info, size: { tickets } } = site;
  return withConnection(info.adminDbUrl, async (sql) => {
    const results: Cascade[] = [];
    for (
      const [name, condition, statement] of [
        ["Remove a member, unassigning", `assignee_id = '${BUSY_MEMBER}'`, removal(BUSY_MEMBER)],
        ["Delete a project", `project_id = '${PROJECT}'`, `delete from projects where id = '${PROJECT}'`],
      ] as const
    ) {
      results.push({
        name,
        tickets: await countTickets(sql, condition),
        ms: await timeAndRollBack(sql, OWNER, statement),
      });
    }

    // What was rolled back has left it large and nearly empty, which would mislead the plan of its foreign key.
    await sql`vacuum (full, analyze) ticket_history`;
    const request = { method: "DELETE", headers: await headersOf(site, OWNER) };
    const ms = await timed(() => fetchOk(`${info.apiUrl}/rest/v1/organizations?id=eq.${LARGE_ORGANIZATION}`, request));
    const jobMs = await timed(async () => {
      while ((await sql`select from organizations where id = ${LARGE_ORGANIZATION}`).count > 0) {
        await runJob(`${info.apiUrl}/functions/v1`, info.cronSecret, "finish-deletions");
        // The delete has started a run of its own.
        await sleep(500);
      }
    });
    if (await countTickets(sql, "true") > 0) throw new Error("The deletion left tickets behind.");
    return [...results, { name: "Delete the organization", tickets, ms }, {
      name: "The job after that",
      tickets,
      ms: jobMs,
    }];
  });
}
