// Many tickets in one statement, as an import sends them.
import { withConnection } from "../stack/postgres.ts";
import { idOf, LARGE_ORGANIZATION } from "./data.ts";
import { compare, type Effort, medians, type Section } from "./measure.ts";
import { timeAndRollBack } from "./session.ts";
import type { Site } from "./site.ts";

const OWNER = idOf("user", 0);

/** The columns, indexes and rows of tickets, with no policy, trigger, check or foreign key, and nothing to search. */
const PLAIN_TABLE = `
  create table public.plain_tickets (like public.tickets including defaults including indexes);
  insert into public.plain_tickets select * from public.tickets;
  create sequence public.plain_numbers start 100000000;
  alter table public.plain_tickets alter number set default nextval('public.plain_numbers');
  grant insert on public.plain_tickets to authenticated;
  grant usage on public.plain_numbers to authenticated;
  grant usage on schema bench to authenticated;
  grant select on bench.phrases to authenticated;
  analyze public.plain_tickets`;

/** Four words of title and eight of body. */
function insert(table: string, rows: number): string {
  return `
    insert into ${table} (organization_id, title, body)
    select '${LARGE_ORGANIZATION}', left(words, 31), words
    from generate_series(1, ${rows}) as n join bench.phrases on p = n % 1000`;
}

export function insertSections({ info, size }: Site, { minRounds }: Effort): Promise<Section[]> {
  return withConnection(info.adminDbUrl, async (sql) => {
    await sql.unsafe(PLAIN_TABLE);
    const time = (rounds: number, ...statements: string[]) =>
      medians(statements.map((text) => () => timeAndRollBack(sql, OWNER, text)), { budgetMs: 0, minRounds: rounds });

    const few = await time(minRounds * 2, insert("tickets", 1000), insert("plain_tickets", 1000));
    const rows = Math.min(size.tickets / 25, 40_000);
    const many = await time(Math.min(minRounds, 3), insert("tickets", rows), insert("tickets", rows / 10));
    await sql`drop table public.plain_tickets`;
    await sql`vacuum public.tickets, private.ticket_search`;

    const title = "One statement";
    return [
      { title, beside: "a plain table", rows: [compare("Insert 1,000 tickets", "ms", few, { atMost: 4 })] },
      {
        title,
        beside: "a tenth of the rows",
        rows: [compare(`Insert ${rows.toLocaleString("en")} tickets`, "ms", many, { atMost: 12 })],
      },
    ];
  });
}
