// The causes that a probe and a check of the catalog can both find. Equal text puts their findings in one group.
import type { Column, Relation, Routine } from "./catalog.ts";
import { abbreviate, isTautology } from "./conditions.ts";

export const causes = {
  bypass: (role: string) => `The role ${role} bypasses RLS`,
  rlsOff: (table: Relation) =>
    `RLS is off on ${table.partitionOf ? `the partitions of ${table.partitionOf}` : table.name}`,
  /** One faulty condition is often copied to many tables. */
  condition: (table: Relation, condition: string) =>
    isTautology(condition)
      ? `Policies on ${table.name} are true for any user`
      : `Policies admit rows on: ${abbreviate(condition)}`,
  view: (view: Relation) => `The ${view.kind} ${view.name} reads past RLS`,
  routine: (routine: Routine) => `${routine.signature} does not check its caller`,
  write: (table: Relation, column: Column, value: string) => `Users can set ${table.name}.${column.name} to ${value}`,
  unchecked: "Functions that run past RLS never ask who is calling",
  enrolment: "Members can add any user to their own tenant",
  movable: "Members of two tenants can move rows between them",
};
