// Tries to get at another tenant's rows in every table, view, bucket and function, and says what became of each.
import { PostgresError, type ReservedSql } from "postgres";
import { isReachable, isView, type Relation } from "../catalog.ts";
import { findCulprits } from "../checks/policies.ts";
import { definersUnder } from "../checks/routines.ts";
import type { Draft } from "../finding.ts";
import { comment, identifier } from "../sql-text.ts";
import type { Tenancy } from "../tenancy.ts";
import { type Action, ACTIONS, isAllowed, type Result, runAttempts, type Target } from "./attempts.ts";
import type { ProbeContext, ProbeOptions } from "./context.ts";
import { buildFixture, type Fixture } from "./fixture.ts";
import { functionTarget, servedRoutines, tablesUnder } from "./functions.ts";
import { describeLeaks, type Evidence } from "./leaks.ts";
import { FixtureError } from "./people.ts";
import { describeRecursion } from "./recursion.ts";
import { formatRequest } from "./requests.ts";
import { findEscalations } from "./second-look.ts";
import { asValue, beginProbes, runAndUndo } from "./session.ts";
import { storageTargets } from "./storage.ts";
import { tableTarget } from "./tables.ts";
import { findHook } from "./tokens.ts";
import { viewTarget } from "./views.ts";

export interface ProbeRun extends Evidence {
  findings: Draft[];
  /** Missing if it could not be made. */
  fixture?: Fixture;
  /** Why it could not. */
  failure?: string;
  /** The attempts of non-members on each target. */
  probed: Map<Target, Result[]>;
  /** What members could do with their own tenant's rows. */
  controls: Map<Target, Result[]>;
  /** The volatile functions that were left alone, and that reach past RLS. */
  functionsNotCalled: string[];
}

/** Leaves probe rows and perhaps a failed statement behind, for the caller to roll back. */
export async function runProbes(sql: ReservedSql, tenancy: Tenancy, options: ProbeOptions): Promise<ProbeRun> {
  const { catalog } = tenancy;
  await sql.unsafe(
    `set local search_path = ${[...catalog.schemas, "public", "extensions"].map(identifier).join(", ")}`,
  );
  await beginProbes(sql);
  const [called, skipped] = [true, false].map((wanted) =>
    servedRoutines(tenancy).filter((routine) =>
      (routine.volatility !== "volatile" || !!options.callVolatile) === wanted
    )
  );
  const run: ProbeRun = {
    findings: [],
    probed: new Map(),
    controls: new Map(),
    culprits: findCulprits(tenancy),
    hidden: new Set(),
    functionsNotCalled: (skipped ?? []).filter((r) => definersUnder(catalog, r).length > 0).map((r) => r.signature),
  };
  const context: ProbeContext = { sql, tenancy, options, hook: findHook(catalog, options.hook), recursive: new Set() };
  const fixture = await prepare(context, (called ?? []).flatMap((routine) => tablesUnder(tenancy, routine)));
  if (fixture instanceof FixtureError) return { ...run, failure: fixture.message };

  const targets: Target[] = [];
  for (const relation of catalog.exposed.filter((one) => isReachable(one) && (one.kind === "table" || isView(one)))) {
    targets.push(isView(relation) ? viewTarget(fixture, relation) : await tableTarget(fixture, relation));
  }
  targets.push(...await storageTargets(fixture));
  for (const routine of called ?? []) targets.push(await functionTarget(fixture, routine));

  for (const [index, target] of targets.entries()) {
    options.onProgress?.(`Trying ${target.object} (${index + 1} of ${targets.length})`);
    const attempts = await target.plan({ actors: fixture.actors, tenant: fixture.victim, actions: ACTIONS });
    run.probed.set(target, await runAttempts(fixture, target, attempts));
    const controls = await tryAsMembers(fixture, target, target.kind === "bucket" ? ACTIONS : ["read", "function"]);
    run.controls.set(target, controls);
    if ("rls" in target.subject && hidesRows(controls)) run.hidden.add(target.subject);
  }
  const direct = await describeLeaks(fixture, run.probed, run);
  const findings = [
    ...direct,
    ...await findEscalations(fixture, run.probed, direct),
    ...await describeRecursion(fixture, run),
    ...describePlatformRoles(fixture, run.probed),
  ];
  return { ...run, fixture, findings };
}

async function prepare(context: ProbeContext, unserved: Relation[]): Promise<Fixture | FixtureError> {
  const rights = await runAndUndo(
    context.sql,
    `select ${asValue(["rolsuper or rolbypassrls"])} from pg_roles where rolname = current_user`,
    "set local role anon; reset role; set local role authenticated",
  );
  if (rights instanceof PostgresError) return new FixtureError(`cannot act as the API roles (${rights.message})`);
  if (rights[0]?.[0] !== "true") return new FixtureError("the audit's role lacks BYPASSRLS; connect as postgres");
  try {
    return await buildFixture(context, unserved.filter((table) => context.tenancy.catalog.tables.includes(table)));
  } catch (error) {
    if (error instanceof FixtureError) return error;
    throw error;
  }
}

/** The victim's owner on the victim's rows, and a member in each role on their own tenant's. */
export async function tryAsMembers(fixture: Fixture, target: Target, actions: readonly Action[]): Promise<Result[]> {
  const members = fixture.actors.filter((actor) => actor.kind === "member");
  return await runAttempts(fixture, target, [
    ...await target.plan({ actors: [fixture.owner], tenant: fixture.victim, actions, quick: true }),
    ...await target.plan({ actors: members, tenant: fixture.home, actions, quick: true }),
  ]);
}

/** Whether some member reads less of their tenant's rows than another. */
function hidesRows(controls: Result[]): boolean {
  const counts = controls.filter(({ actor, action }) => actor.kind === "member" && action === "read")
    .map(({ verdict }) => verdict.outcome === "allowed" ? verdict.rows : 0);
  return new Set(counts).size > 1 || !controls.some(isAllowed);
}

/** One finding for each role, however many tables it reaches. */
function describePlatformRoles(fixture: Fixture, probed: Map<Target, Result[]>): Draft[] {
  const undeclared = fixture.actors.filter(({ kind, appRole }) =>
    kind === "platform" && !fixture.options.platformRoles?.includes(appRole?.name ?? "")
  );
  return undeclared.flatMap((actor): Draft[] => {
    const reached = [...probed].filter(([{ kind }]) => kind !== "shared").flatMap(([target, results]) => {
      const allowed = results.filter(isAllowed);
      const isOpen = ({ action }: Result) =>
        allowed.some((other) => other.action === action && other.actor.kind === "member");
      const example = allowed.find((result) => result.actor === actor && !isOpen(result));
      return example ? [{ object: target.object, example }] : [];
    });
    const name = actor.appRole?.name;
    const [first] = reached;
    if (!first) return [];
    return [{
      check: "platform-role",
      object: `role ${name}`,
      cause: `The role ${name} reaches every tenant`,
      risk: `A user with the role ${name} reaches other tenants' rows in ${
        reached.map(({ object }) => object).join(", ")
      }.`,
      reproduce: { actor: actor.label, requests: [formatRequest(fixture, actor, first.example.request)] },
      mend: comment(
        `If it is meant for your own staff, declare it with --platform-role ${name}, or as an exception.`,
        "If tenants have it, each policy that tests it must test the row's tenant too.",
      ),
    }];
  });
}
