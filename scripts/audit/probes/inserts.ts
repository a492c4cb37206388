// The attempts to add a row to another tenant.
import type { PostgresError } from "postgres";
import type { Relation } from "../catalog.ts";
import { withCalledSource } from "../dependencies.ts";
import { escapeRegExp } from "../sql-text.ts";
import { ownerColumns } from "../tenancy.ts";
import { fingerprint, tryWrite, type Write } from "./attempts.ts";
import type { Actor, Fixture } from "./fixture.ts";
import { hasComputedDefault } from "./insert-row.ts";
import { membershipVariations, pendingValues } from "./memberships.ts";
import { onlyGranted, signedBy } from "./owned-rows.ts";
import { stateIn, variantsOf } from "./samples.ts";
import { insertion, matching, pick, type Row } from "./session.ts";
import { otherParents, type Planned, type TablePlan, testedColumns } from "./table-plan.ts";

export async function insert(plan: TablePlan, actor: Actor): Promise<Planned[]> {
  const { fixture, table, aim, columns, homeRows: [homeRow] } = plan;
  const spare = await plan.spare();
  // Whoever is denied a default, or makes it fail, can still name the value.
  const defaults = table.columns.filter((column) => hasComputedDefault(column) && !spare.values.has(column.name))
    .flatMap(({ name, default: computed }) => {
      const value = spare.row ? spare.row.get(name) : computed?.includes("nextval") ? "1" : undefined;
      return value === undefined ? [] : [[name, value] as const];
    });
  const plain: Row = new Map([...spare.values, ...defaults]);
  const { members } = fixture.tenancy;
  // A member adds someone else, where a non-member adds themselves.
  const kept = table === members?.table && actor.tenants.includes(aim.tenant.id ?? "")
    ? [...columns, members.user.name]
    : columns;
  const signature = [...await signedBy(fixture, table, actor)].filter(([name]) => !kept.includes(name));
  const signed = variationsOf(plan, actor).map((more): Row => new Map([...plain, ...signature, ...more]));
  // A policy may check only one end of a link.
  const ownEnd = homeRow && actor.appRole && !aim.quick ? pick(homeRow, otherParents(plan)) : undefined;
  const link: Row | undefined = ownEnd?.size ? new Map([...plain, ...signature, ...ownEnd]) : undefined;

  const pending = table === members?.table ? pendingValues(members) : undefined;
  const isGuard = insertGuard(fixture, table, onlyGranted(table, actor, "insert", spare.values));
  const planned = new Map<string, Planned>();
  for (const row of [...signed, plain, ...link ? [link] : []]) {
    const body = onlyGranted(table, actor, "insert", row);
    const write: Write = {
      relation: table,
      command: "insert",
      named: [...body.keys()],
      sql: insertion(table, body),
      witness: fingerprint(table, matching(columns, [spare.values])),
      isGuard,
      control: spare.row ? "valid" : aim.tenant.owner.session,
    };
    planned.set(
      write.sql,
      planned.get(write.sql) ?? {
        request: { method: "POST", relation: table, body },
        judged: new Map([...spare.row ?? [], ...signature, ...body]),
        isModest: row === link ||
          (pending !== undefined && [...pending].every(([name, value]) => row.get(name) === value)),
        run: () => tryWrite(fixture, actor, write),
      },
    );
  }
  return [...planned.values()];
}

/** Each role for a membership, and elsewhere each state that the policies might single out. */
function variationsOf({ fixture, table, aim, columns }: TablePlan, actor: Actor): Row[] {
  const { members } = fixture.tenancy;
  if (table === members?.table) return membershipVariations(members, fixture.roles);
  const tested = testedColumns(table, actor, "insert").filter(({ name }) => !columns.includes(name));
  return [0, ...aim.quick ? [] : variantsOf(table)].map((variant) =>
    new Map(tested.flatMap((column) => {
      const state = stateIn(table, column, variant);
      return state === undefined ? [] : [[column.name, state]];
    }))
  );
}

/** Tells the constraint errors that really keep an insert from the victim. `named` is what the actor may send. */
function insertGuard({ tenancy }: Fixture, table: Relation, named: Row): Write["isGuard"] {
  // Where the caller cannot say whose row it is, the row was bound for somewhere else when a constraint stopped it.
  const triggers = table.triggers.filter((trigger) => trigger.before && trigger.commands.includes("insert"));
  const source = withCalledSource(tenancy.catalog, triggers.map((trigger) => trigger.definition).join("\n"));
  const isImposed = ownerColumns(tenancy, table).some((name) => {
    const target = String.raw`new\.${escapeRegExp(name)}`;
    const assigns = String.raw`(;|begin|then|else)\s*${target}\s*:?=|into\s+(strict\s+)?${target}`;
    return !named.has(name) || new RegExp(assigns, "i").test(source);
  });
  // A key that makes the author a member of the row's tenant is a real guard too.
  const needsMember = ({ constraint_name }: PostgresError) =>
    table.foreignKeys.some((key) =>
      key.parent === tenancy.members?.table.name && key.name.replaceAll('"', "") === constraint_name &&
      key.columns.every((name) => table.columns.some((column) => column.name === name && column.notNull))
    );
  return (error) => isImposed || needsMember(error);
}
