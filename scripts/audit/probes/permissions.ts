// Where each tenant defines its own roles, a probe role permits nothing until it is given the permissions that
// policies ask for.
import { type Column, type Relation, soleKey } from "../catalog.ts";
import { allConditions, relationsUsedBy } from "../dependencies.ts";
import { suggestsPlatform } from "../names.ts";
import { literal, stringsIn } from "../sql-text.ts";
import { isOwned, isPersonal } from "../tenancy.ts";
import type { ProbeContext } from "./context.ts";
import { makeRow, type ProbeTenant } from "./probe-rows.ts";
import { claim, findRows, matching, runAndKeep, SERVER } from "./session.ts";

const MAX_PERMISSIONS = 200;

export async function grantPermissions(context: ProbeContext, tenant: ProbeTenant): Promise<void> {
  const { tenancy } = context;
  const conditions = allConditions(tenancy.catalog).map(({ condition }) => condition);
  for (const table of tenancy.catalog.tables.filter((one) => isOwned(tenancy, one) && !isPersonal(tenancy, one))) {
    const column = table.columns.find(({ rawName }) => /permission/i.test(rawName));
    const asking = conditions.filter((condition) => relationsUsedBy(tenancy.catalog, condition).includes(table));
    if (!column || asking.length === 0) continue;
    const values = await permissionsFor(context, table, column, asking);
    const row = tenant.first.get(table.name)?.row;
    if (column.category !== "A") {
      for (const value of values) await makeRow(context, table, tenant, { pinned: new Map([[column.name, value]]) });
    } else if (row) {
      const key = matching(table.indexes.find((index) => index.primary)?.columns ?? ["ctid"], [row]);
      const list = `array[${values.map(literal)}]::${column.type}`;
      await runAndKeep(context.sql, claim(SERVER), `update ${table.name} set ${column.name} = ${list} where ${key}`);
    }
  }
}

/** The keys of the table of permissions if there is one, or else the constants in the policies. */
async function permissionsFor(
  { sql, tenancy }: ProbeContext,
  table: Relation,
  column: Column,
  conditions: string[],
): Promise<string[]> {
  const key = soleKey(table, column);
  const parent = key && tenancy.catalog.relations.get(key.parent);
  if (!parent) {
    return [...new Set(conditions.flatMap(stringsIn))].filter((name) => !suggestsPlatform(name)).slice(
      0,
      MAX_PERMISSIONS,
    );
  }
  const rows = await findRows(sql, parent, "true", MAX_PERMISSIONS);
  return rows.filter((row) => ![...row.values()].some((value) => suggestsPlatform(value ?? "")))
    .flatMap((row) => row.get(key.parentColumns[0] ?? "") ?? []);
}
