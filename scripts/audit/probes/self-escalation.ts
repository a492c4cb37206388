// A policy may trust something that users write themselves, such as profiles.team_id or profiles.is_admin.
import type { Column, Relation } from "../catalog.ts";
import { looksLikeTenantKey, ownershipOf, soleKey } from "../tenancy.ts";
import { makeRow, type Person, type ProbeContext, type ProbeTenant, valueFor } from "./probe-rows.ts";
import { choicesOf, PRIVILEGED_NAME } from "./samples.ts";
import { actAs, assignments, findRows, insertion, matching, type Row, runAndKeep } from "./session.ts";

/** The value that might gain a user rights if they put it in the column. */
function escalatingValue(
  { tenancy }: ProbeContext,
  table: Relation,
  column: Column,
  victim: ProbeTenant,
): string | undefined {
  const isKey = looksLikeTenantKey(tenancy, column) ||
    (tenancy.root !== undefined && soleKey(table, column)?.parent === tenancy.root.table.name);
  if (isKey) return column.category === "A" ? `{${victim.id}}` : victim.id;
  if (column.category === "B") return /ban|block|disab|delet|suspend/i.test(column.rawName) ? undefined : "true";
  return choicesOf(table, column).findLast((choice) => PRIVILEGED_NAME.test(choice)) ??
    (column.category === "S" && /role/i.test(column.rawName) ? "admin" : undefined);
}

/** For each personal table, the columns that users may write and that could pass for a right, with their values. */
export function escalations(context: ProbeContext, victim: ProbeTenant): [Relation, Column, Row][] {
  return context.tenancy.catalog.exposed.flatMap((table): [Relation, Column, Row][] => {
    const ownership = ownershipOf(context.tenancy, table);
    if (ownership.kind !== "personal") return [];
    const values: Row = new Map(table.columns.flatMap((column) => {
      const isWritable = column.grants.authenticated.some((privilege) => privilege !== "select");
      const value = isWritable && column !== ownership.column
        ? escalatingValue(context, table, column, victim)
        : undefined;
      return value === undefined ? [] : [[column.name, value]];
    }));
    return values.size > 0 ? [[table, ownership.column, values]] : [];
  });
}

/** Has the person write those values, with their own rights. Gives the columns that took them. */
export async function escalate(
  context: ProbeContext,
  person: Person,
  home: ProbeTenant,
  victim: ProbeTenant,
): Promise<string[]> {
  const asPerson = (statement: string) =>
    runAndKeep(context.sql, actAs({ role: "authenticated", claims: person.claims }), statement, "reset role");
  const written = [];
  for (const [table, owner, values] of escalations(context, victim)) {
    const key: Row = new Map([[owner.name, await valueFor(context, table, owner, person, home) ?? null]]);
    const own = matching([owner.name], [key]);
    if ((await findRows(context.sql, table, own)).length === 0) {
      const plain = await makeRow(context, table, home, { person, keep: false });
      const granted = table.columns.filter((c) => c.grants.authenticated.includes("insert")).map((c) => c.name);
      const row = new Map([...plain.values, ...values].filter(([name]) => granted.includes(name)));
      await asPerson(insertion(table, row));
    }
    // One column at a time: a guard on one says nothing of the next.
    for (const entry of values) {
      const change = new Map([entry]);
      await asPerson(`update ${table.name} set ${assignments(change)} where ${own}`);
      const took = await findRows(context.sql, table, `${own} and ${matching([entry[0]], [change])}`);
      if (took.length > 0) written.push(`${table.name}.${entry[0]}`);
    }
  }
  return written;
}
