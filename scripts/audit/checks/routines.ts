// Functions and procedures: who may call them, and with whose rights they run.
import { type Catalog, isCallable, type Routine } from "../catalog.ts";
import { causes } from "../causes.ts";
import { accessesIn, ASKS_FOR_CALLER, relationsUsedBy, routinesCalledBy, withCalledSource } from "../dependencies.ts";
import type { Draft } from "../finding.ts";
import { explainRoutine } from "../fixes/definers.ts";
import { comment, identifier } from "../sql-text.ts";
import { isOwned, type Tenancy } from "../tenancy.ts";
import { runByAnonQueries, usedByAnon } from "./usage.ts";

/** The definer functions that a call of the routine runs, itself included. */
export function definersUnder(catalog: Catalog, routine: Routine): Routine[] {
  return [routine, ...routinesCalledBy(catalog, routine.source)].filter((called) => called.definer);
}

/** A definer under this served function that reads or writes guarded rows, while nothing on the way asks who calls. */
function uncheckedDefiner(tenancy: Tenancy, routine: Routine): Routine | undefined {
  const { catalog } = tenancy;
  // A secret stands in for the caller; so does a look at a table as the caller; and a yes or no shows no row.
  const isExcused = routine.parameters.some(({ name }) => /token|secret|code/i.test(name)) ||
    (!routine.definer && accessesIn(catalog, routine.source).some(({ relation }) => isOwned(tenancy, relation))) ||
    (routine.returns === "boolean" && !/\b(insert into|update|delete from)\b/i.test(routine.source));
  if (isExcused || ASKS_FOR_CALLER.test(withCalledSource(catalog, routine.source))) return undefined;
  return definersUnder(catalog, routine)
    .find((definer) => relationsUsedBy(catalog, definer.source).some((relation) => isOwned(tenancy, relation)));
}

export function* checkRoutines(tenancy: Tenancy): Generator<Draft> {
  const { catalog } = tenancy;
  for (const routine of catalog.routines) {
    yield* checkSearchPath(catalog, routine);
    if (!isCallable(routine)) continue;
    yield* checkAnonGrant(catalog, routine);
    if (catalog.schemas.includes(routine.schema)) yield* checkDefiner(tenancy, routine);
  }
}

function* checkSearchPath(catalog: Catalog, routine: Routine): Generator<Draft> {
  const object = routine.signature;
  if (routine.definer && !routine.fixedSearchPath) {
    // The Data API's own path, so that each name still means what it does today.
    const path = [...new Set([...catalog.schemas, "public", "extensions", routine.schema])].map(identifier).join(", ");
    yield {
      check: "definer-search-path",
      object,
      risk: "It runs as its owner but finds names on the caller's search path, so a caller can choose what it runs.",
      mend: `-- Better still: qualify every name in its body and set the path to ''.
alter routine ${object} set search_path = ${path}, pg_temp;`,
    };
  }
}

/** Its one argument is looked up by its hash, as an API key or an invitation's token is. That stands in for a sign-in. */
function takesOnlyASecret(catalog: Catalog, routine: Routine): boolean {
  const [secret, ...others] = routine.parameters;
  if (!secret || others.length > 0 || !/^\w*(key|token|secret)$/i.test(secret.name)) return false;
  const lookup = new RegExp(
    String.raw`=\s*(?:[\w.]+\()*(?:\w+\.)?(?:sha256|digest|crypt)\((?:\w+\()?${secret.name}\b`,
    "i",
  );
  return lookup.test(withCalledSource(catalog, routine.source));
}

function* checkAnonGrant(catalog: Catalog, routine: Routine): Generator<Draft> {
  const object = routine.signature;
  const anonReaches = catalog.schemas.includes(routine.schema) || (routine.definer && routine.anonUsesSchema);
  if (!anonReaches || !routine.executableBy.includes("anon") || takesOnlyASecret(catalog, routine)) return;
  const others = routine.executableBy.includes("authenticated") ? "authenticated, service_role" : "service_role";
  const revoke = `revoke all on routine ${object} from public, anon;\ngrant execute on routine ${object} to ${others};`;
  yield {
    check: "anon-grant",
    object,
    risk: "Anyone with the publishable key may execute it, through anon or PUBLIC, without signing in.",
    mend: runByAnonQueries(catalog).has(routine)
      ? comment("Policies or triggers run it for anon. First revoke anon's grants on their tables, and then:", revoke)
      : usedByAnon(catalog).has(routine)
      ? comment("If no visitor, API key or Auth hook needs it:", revoke)
      : revoke,
  };
}

function* checkDefiner(tenancy: Tenancy, routine: Routine): Generator<Draft> {
  const object = routine.signature;
  const unchecked = uncheckedDefiner(tenancy, routine);
  if (unchecked) {
    yield {
      check: routine.definer ? "definer-exposed" : "definer-unchecked",
      object,
      severity: "medium",
      cause: causes.routine(routine),
      risk: `${routine.definer ? "It" : `Through ${unchecked.name} it`} reaches tenants' rows past RLS, and never ` +
        "asks who is calling.",
      mend: explainRoutine(routine),
    };
  } else if (routine.definer) {
    yield {
      check: "definer-exposed",
      object,
      risk: "It runs as its owner, past RLS, and the Data API offers it with any arguments.",
      mend: comment(
        "If the app calls it, make sure that it checks its caller, and declare an exception.",
        "If only policies do, move it to a schema that is not served.",
      ),
    };
  }
}
