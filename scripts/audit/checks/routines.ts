// Functions and procedures: who may call them, and with whose rights they run.
import { ASKS_FOR_CALLER, type Catalog, type Routine, routinesCalledBy, withCalledSource } from "../catalog.ts";
import type { Finding } from "../finding.ts";
import { escapeRegExp, identifier } from "../sql-text.ts";
import { ownershipOf, type Tenancy } from "../tenancy.ts";

/** Whether an API role can call it. Trigger functions cannot be called, whoever holds EXECUTE. */
export function isCallable(routine: Routine): boolean {
  return routine.executableBy.length > 0 && !["trigger", "event_trigger"].includes(routine.returns);
}

/** The definer functions that a call of the routine runs, itself included. */
export function definersUnder(catalog: Catalog, routine: Routine): Routine[] {
  return [routine, ...routinesCalledBy(catalog, routine.source)].filter((called) => called.definer);
}

export function closeRoutine(routine: Routine): string {
  return `-- Until it, or each definer function under it, checks the caller:
revoke all on routine ${routine.signature} from public, anon, authenticated;`;
}

/** A definer under this served function that reads or writes guarded rows, while nothing on the way asks who calls. */
function uncheckedDefiner(tenancy: Tenancy, routine: Routine): Routine | undefined {
  const { catalog } = tenancy;
  const guarded = [...catalog.relations.values()].filter((table) => ownershipOf(tenancy, table).kind !== "shared");
  const names = guarded.map((table) => escapeRegExp(table.rawName)).join("|");
  const usesGuarded = new RegExp(String.raw`\b(from|join|update|into)\s+([\w"]+\.)?"?(${names})\b`, "i");
  // A secret stands in for the caller; so does a look at a table as the caller; and a yes or no shows no row.
  const isExcused = routine.parameters.some(({ name }) => /token|secret|code/i.test(name)) ||
    usesGuarded.test(routine.source) || routine.returns === "boolean";
  if (isExcused || ASKS_FOR_CALLER.test(withCalledSource(catalog, routine.source))) return undefined;
  return definersUnder(catalog, routine).find((definer) => usesGuarded.test(withCalledSource(catalog, definer.source)));
}

export function* checkRoutines(tenancy: Tenancy): Generator<Finding> {
  const { catalog } = tenancy;
  for (const routine of catalog.routines) {
    yield* checkSearchPath(catalog, routine);
    yield* checkAnonGrant(catalog, routine);
    yield* checkUncheckedDefiner(tenancy, routine);
    // Last, because its fix may rename the routine that the fixes above refer to.
    yield* checkExposedDefiner(catalog, routine);
  }
}

function* checkSearchPath(catalog: Catalog, routine: Routine): Generator<Finding> {
  const object = routine.signature;
  if (routine.definer && !routine.fixedSearchPath) {
    const path = [...new Set([routine.schema, ...catalog.schemas])].map(identifier).join(", ");
    yield {
      check: "definer-search-path",
      object,
      risk: "It runs as its owner but finds names on the caller's search path, so a caller can choose what it runs.",
      mend: `-- Better still: qualify every name in its body and set the path to ''.
alter routine ${object} set search_path = ${path}, pg_temp;`,
    };
  }
}

function* checkAnonGrant(catalog: Catalog, routine: Routine): Generator<Finding> {
  const object = routine.signature;
  const exposed = catalog.schemas.includes(routine.schema);
  const anonReaches = exposed || (routine.definer && routine.anonUsesSchema);
  if (anonReaches && isCallable(routine) && routine.executableBy.includes("anon")) {
    const keep = routine.executableBy.includes("authenticated") && !(routine.definer && exposed);
    yield {
      check: "anon-grant",
      object,
      risk: "Anyone with the publishable key may execute it, through anon or PUBLIC, without signing in.",
      mend: `revoke all on routine ${object} from public, anon;` +
        (keep || isUsedByPolicy(catalog, routine) ? `\ngrant execute on routine ${object} to authenticated;` : ""),
    };
  }
}

function* checkUncheckedDefiner(tenancy: Tenancy, routine: Routine): Generator<Finding> {
  const object = routine.signature;
  const exposed = tenancy.catalog.schemas.includes(routine.schema);
  const unchecked = exposed && !routine.definer && isCallable(routine) && uncheckedDefiner(tenancy, routine);
  if (unchecked) {
    yield {
      check: "definer-unchecked",
      object,
      risk: `Through ${unchecked.name} it reaches tenants' rows past RLS, and never asks who is calling.`,
      mend: closeRoutine(routine),
    };
  }
}

function* checkExposedDefiner(catalog: Catalog, routine: Routine): Generator<Finding> {
  const object = routine.signature;
  const exposed = catalog.schemas.includes(routine.schema);
  if (routine.definer && exposed && isCallable(routine)) {
    yield {
      check: "definer-exposed",
      object,
      risk: "It runs as its owner, past RLS, and the Data API offers it with any arguments.",
      mend: isUsedByPolicy(catalog, routine)
        ? `-- Policies follow the move. Functions that call it by name need the new name.
create schema if not exists private;
alter routine ${object} set schema private;`
        : `revoke all on routine ${object} from public, anon, authenticated;`,
    };
  }
}

function isUsedByPolicy(catalog: Catalog, routine: Routine): boolean {
  return [...catalog.relations.values()].flatMap((relation) => relation.policies)
    .some((policy) => `${policy.using} ${policy.check}`.includes(`${routine.name}(`));
}
