import { type Column, type Command, policiesFor, type Relation } from "../catalog.ts";
import { textOf } from "../conditions.ts";
import { mentions } from "../sql-text.ts";
import { isOwned, ownershipOf } from "../tenancy.ts";
import type { Aim, Attempt } from "./attempts.ts";
import type { Actor, Fixture } from "./fixture.ts";
import type { Insertion } from "./insert-row.ts";
import type { Row } from "./session.ts";

/** A table, with what the attempts need of the tenant that they aim at. */
export interface TablePlan {
  fixture: Fixture;
  table: Relation;
  aim: Aim;
  /** The columns that say whose a row is. */
  columns: string[];
  rows: Row[];
  homeRows: Row[];
  spare(): Promise<Insertion>;
}

export type Planned = Omit<Attempt, "action" | "actor">;

/** The columns that the command's policies can tell rows apart by. Rows that agree in these need one attempt. */
export function testedColumns(table: Relation, actor: Actor, command: Command): Column[] {
  const text = policiesFor(table, actor.role, command).map(textOf).join("\n");
  return table.columns.filter((column) => text.includes(`${table.alias}.*`) || mentions(text, column.name));
}

/** In a table that links owned rows, the columns of the parents other than the one that says whose a row is. */
export function otherParents({ fixture: { tenancy }, table, columns }: TablePlan): string[] {
  if (ownershipOf(tenancy, table).kind !== "joined") return [];
  return table.foreignKeys.filter(({ parent }) =>
    isOwned(tenancy, parent) && !tenancy.people.has(parent) && parent !== table.name
  )
    .flatMap((key) => key.columns).filter((name) => !columns.includes(name));
}
