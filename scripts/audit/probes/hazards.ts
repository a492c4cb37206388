// Statements that must not be sent. On some hosted images the server crashes when an API role is denied a function,
// and a policy that recurses through a function runs until the stack is full.
import {
  type ApiRole,
  type Catalog,
  type Command,
  isView,
  policiesFor,
  type Policy,
  type Relation,
} from "../catalog.ts";
import { alternativesOf, conditionOf, textOf } from "../conditions.ts";
import { accessRulesOf, cached, calledIn, reachAs, sideEffectsOf } from "../dependencies.ts";
import type { ProbeContext } from "./context.ts";
import { REFUSED, unknown, type Verdict } from "./verdict.ts";

/** A function that the SQL would run as the role, and that the role may not execute. */
export const deniedIn = cached((catalog, role: ApiRole, text: string, depth: "planned" | "run") => {
  const denied = catalog.deniedFunctions.filter((one) => one.role === role);
  return [...reachAs(catalog, role, text, depth).texts].flatMap((one) => calledIn(denied, one))
    .sort((a, b) => Number(b.always) - Number(a.always))[0];
});

export interface Statement {
  relation: Relation;
  command: Command;
  /** The columns that an insert names. The defaults of the others run. */
  named?: readonly string[];
  /** Whether a write has a filter, and so applies the select policies too. */
  reads?: boolean;
}

/** The SQL that the statement sets off. */
function textsOf(catalog: Catalog, role: ApiRole, { relation, command, named, reads }: Statement) {
  const commands: Command[] = reads || isView(relation) ? [command, "select"] : [command];
  const rules = commands.flatMap((one) => accessRulesOf(catalog, relation, role, one));
  return { rules, all: [...rules, ...sideEffectsOf(catalog, relation, command, named)] };
}

/** The verdict on a statement that must not be sent, or nothing if it may. */
export function foresee(
  { tenancy: { catalog }, recursive }: ProbeContext,
  role: ApiRole,
  statement: Statement,
): Verdict | undefined {
  const { relation, command, named = [] } = statement;
  const { rules, all } = textsOf(catalog, role, statement);
  const denied = all.map((text) => deniedIn(catalog, role, text, "run")).find(Boolean);
  if (denied) {
    // Postgres checks a statement's own functions before it reads a row. One inside a body may never be reached.
    const defaults = relation.columns.filter((c) => command === "insert" && !named.includes(c.name));
    const isCertain = [...rules, ...defaults.flatMap((column) => column.default ?? [])]
      .some((text) => deniedIn(catalog, role, text, "planned")?.always);
    const admitsNone = relation.rls && policiesFor(relation, role, command).filter((policy) => policy.permissive)
      .flatMap((policy) => alternativesOf(conditionOf(policy, command)))
      .every((alternative) => deniedIn(catalog, role, alternative, "run")?.always);
    return isCertain || admitsNone ? REFUSED : mayBeDenied(role, denied);
  }
  const looping = [...recursive].find((table) =>
    rules.some((text) => reachAs(catalog, role, text, "run").relations.has(table))
  );
  if (!looping) return undefined;
  // The overflow may have come in a statement whose verdict is not kept, so this one names the policies as well.
  const loops = loopsIn(catalog, role, statement).filter(({ table }) => recursive.has(table));
  return { outcome: "unknown", reason: `the policies of ${looping.name} recurse`, skipped: true, loops };
}

export function mayBeDenied(role: ApiRole, { schema, rawName }: { schema: string; rawName: string }): Verdict {
  return unknown(`it may call ${schema}.${rawName}, which ${role} may not execute`);
}

/** The policies that read their own table with the caller's rights, among those that the statement applies. */
export function loopsIn(catalog: Catalog, role: ApiRole, statement: Statement): { table: Relation; policy: Policy }[] {
  const reached = textsOf(catalog, role, statement).rules.flatMap((
    text,
  ) => [...reachAs(catalog, role, text, "run").relations]);
  const loops = (table: Relation, command: Command) =>
    policiesFor(table, role, command).filter((policy) =>
      reachAs(catalog, role, textOf(policy), "run").relations.has(table)
    )
      .map((policy) => ({ table, policy }));
  const reading = [...new Set(reached)].flatMap((table) => loops(table, "select"));
  return reading.length > 0 ? reading : loops(statement.relation, statement.command);
}
