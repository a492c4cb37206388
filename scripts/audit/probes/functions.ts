// Calls each function of the API with the victim's ids. It leaks if the result contains the victim's text, or if the
// victim's rows change.
import { PostgresError } from "postgres";
import type { Routine } from "../catalog.ts";
import { closeRoutine, definersUnder, isCallable } from "../checks/routines.ts";
import type { Finding } from "../finding.ts";
import { identifier, literal } from "../sql-text.ts";
import { tenantColumnOf } from "../tenancy.ts";
import { type Fixture, nonMembers } from "./fixture.ts";
import { actAs, asValue, runAndUndo } from "./session.ts";
import { fingerprint } from "./verdict.ts";

export interface FunctionProbes {
  findings: Finding[];
  /** The volatile functions that were left alone, and that reach past RLS. */
  functionsNotCalled: string[];
}

/** A volatile function may do what a rollback does not undo, so it is called only on request. */
export async function tryFunctions(fixture: Fixture, callVolatile: boolean): Promise<FunctionProbes> {
  const { catalog } = fixture.tenancy;
  const served = catalog.routines.filter((routine) => catalog.schemas.includes(routine.schema) && isCallable(routine));
  const skipped = served.filter((routine) => routine.volatility === "volatile" && !callVolatile);
  const findings: Finding[] = [];
  for (const routine of served.filter((routine) => !skipped.includes(routine))) {
    const risk = await call(fixture, routine);
    if (risk) findings.push({ check: "leak-function", object: routine.signature, risk, mend: closeRoutine(routine) });
  }
  const unguarded = skipped.filter((routine) => definersUnder(catalog, routine).length > 0);
  return { findings, functionsNotCalled: unguarded.map((routine) => routine.signature) };
}

async function call(fixture: Fixture, routine: Routine): Promise<string | undefined> {
  const { tenancy, victim } = fixture;
  const query = `select ${asValue([`bool_or(strpos(result::text, ${literal(victim.marker)}) > 0)`])}
    from (select ${callOf(fixture, routine)} as result offset 0) call`;
  const witnesses = tenancy.catalog.exposed.flatMap((table) => {
    const column = routine.volatility === "volatile" && !table.partitionOf && tenantColumnOf(tenancy, table);
    return column ? [fingerprint(table.name, `${column.name} = ${literal(victim.id ?? null)}`)] : [];
  });
  const witness = `select ${asValue(witnesses)}`;
  for (const actor of nonMembers(fixture.actors).filter((actor) => routine.executableBy.includes(actor.role))) {
    const result = await runAndUndo(fixture.sql, actAs(actor), query, "reset role", witness);
    if (result instanceof PostgresError) continue;
    if (result[0]?.[0] === "true") return `Called by ${actor.label}, it returned another tenant's data.`;
    const untouched = witnesses.length > 0 && await runAndUndo(fixture.sql, witness);
    if (Array.isArray(untouched) && String(untouched[0]) !== String(result[1])) {
      return `Called by ${actor.label}, it changed another tenant's rows.`;
    }
  }
}

function callOf(fixture: Fixture, routine: Routine): string {
  const byName = routine.parameters.every((parameter) => parameter.name);
  const values = routine.parameters.flatMap(({ name, type, optional }) => {
    const value = argumentFor(fixture, name, type, optional);
    if (value === undefined && optional && byName) return [];
    return `${byName ? `${identifier(name)} => ` : ""}${literal(value ?? null)}::${type}`;
  });
  return `${routine.name}(${values.join(", ")})`;
}

function argumentFor({ tenancy, victim }: Fixture, name: string, type: string, optional: boolean): string | undefined {
  const stem = name.replace(/^(p_|_|target_|in_)|_?id$|_$/gi, "").toLowerCase();
  const { tenant } = tenancy.members;
  const isTenant = tenant.rawName.toLowerCase().startsWith(stem) || /^(org|tenant)/.test(stem);
  if (type === tenant.baseType && isTenant && stem !== "q") return victim.id;
  if (optional) return undefined;
  if (/^(user|member|profile)/.test(stem)) return victim.owner.id;
  const table = tenancy.catalog.exposed.find((table) => [stem, `${stem}s`].includes(table.rawName.toLowerCase()));
  const id = table && victim.first.get(table.name)?.row?.get("id");
  // A search finds the victim's rows by how their text begins, and an echo of that is not the whole marker.
  return id ?? { text: victim.marker.slice(0, -1), integer: "10", [tenant.baseType]: victim.id }[type];
}
