// Proves a fix on a throwaway database: runs it, repeats the attempts that it could affect, and rolls it back.
import { PostgresError } from "postgres";
import { isReachable } from "../catalog.ts";
import { sourceBehind } from "../dependencies.ts";
import type { Draft } from "../finding.ts";
import { type Action, ACTIONS, type Result, type Target } from "../probes/attempts.ts";
import type { Fixture } from "../probes/fixture.ts";
import { type ProbeRun, tryAsMembers } from "../probes/run-probes.ts";
import { claim, inScenario, runAndKeep, SERVER } from "../probes/session.ts";
import type { Verdict } from "../probes/verdict.ts";
import { comment, hasStatements, mentions, withoutComments } from "../sql-text.ts";

/** An attempt, what came of it before the fix, and whether its actor has a right to the rows. */
interface Reference {
  target: Target;
  result: Result;
  isMember: boolean;
}

/** What changes in each finding whose fix was tried. */
type Outcomes = Map<Draft, Partial<Draft>>;

/**
 * Takes the findings worst first, and leaves unverified those that it has not reached after `seconds`. A fix that
 * fails is replaced by the reason.
 */
export async function verifyFixes(
  fixture: Fixture,
  run: ProbeRun,
  findings: Draft[],
  seconds: number,
): Promise<Outcomes> {
  const deadline = performance.now() + seconds * 1000;
  const references = new Map<Target, Reference[]>();
  const outcomes: Outcomes = new Map();
  const fixes = [...Map.groupBy(findings.filter(({ mend }) => hasStatements(mend)), ({ mend }) => mend)];
  for (const [index, [mend, same]] of fixes.entries()) {
    if (performance.now() > deadline) break;
    fixture.options.onProgress?.(`Verifying fix ${index + 1} of ${fixes.length}`);
    const affected = [];
    for (const target of run.probed.keys()) {
      const reach = reachOf(fixture, mend, target);
      if (!reach) continue;
      const all = references.get(target) ?? await referencesFor(fixture, run, target);
      references.set(target, all);
      affected.push(...select(all, reach, mend));
    }
    for (const [finding, outcome] of await verify(fixture, mend, same, affected)) outcomes.set(finding, outcome);
  }
  return outcomes;
}

/** Whether the fix changes the target itself, or something that its policies use. */
function reachOf(
  { tenancy: { catalog } }: Fixture,
  mend: string,
  { subject }: Target,
): "direct" | "indirect" | undefined {
  // A helper's body names what it reads, not what the fix changes.
  const changes = withoutComments(mend).replace(/\$body\$[^]*?\$body\$/g, "");
  const isChanged = ({ name }: { name: string }) => changes.includes(name) && mentions(changes, name);
  if (isChanged(subject) || changes.startsWith("alter role")) return "direct";
  const { relations, routines } = sourceBehind(catalog, subject);
  return [...relations, ...routines].some(isChanged) ? "indirect" : undefined;
}

/** A changed policy gets every attempt again. A grant, key or trigger treats all rows alike, so one of each will do. */
function select(references: Reference[], reach: "direct" | "indirect", mend: string): Reference[] {
  if (reach === "indirect") {
    return references.filter(({ result }) => result.action === "read" || result.actor.kind === "owner");
  }
  if (/\bpolicy\b/.test(withoutComments(mend))) return references;
  return [
    ...new Map(references.map((one) => [`${one.isMember} ${one.result.actor.label} ${one.result.action}`, one]))
      .values(),
  ];
}

async function referencesFor(fixture: Fixture, run: ProbeRun, target: Target): Promise<Reference[]> {
  const attacks = await Promise.all(
    (run.probed.get(target) ?? []).map(async (result) =>
      result.repeat ? { ...result, run: result.repeat, verdict: await result.repeat() } : result
    ),
  );
  // Writing to what all tenants share, or through a view that skips the table's policies, is no member's right.
  const actions: readonly Action[] = ["shared", "view"].includes(target.kind) ? ["read"] : ACTIONS;
  // Nor is naming a partition that has no RLS, where its parent serves the same rows.
  const { subject } = target;
  const parent = "rls" in subject && !subject.rls && fixture.tenancy.catalog.relations.get(subject.partitionOf ?? "");
  const own = parent && isReachable(parent) ? [] : await tryAsMembers(fixture, target, actions);
  return [
    ...attacks.map((result) => ({ target, result, isMember: false })),
    ...own.map((result) => ({ target, result, isMember: true })),
  ];
}

async function verify(
  fixture: Fixture,
  mend: string,
  findings: Draft[],
  references: Reference[],
): Promise<Outcomes> {
  const provable = new Set<Draft>();
  for (const finding of findings) if (await finding.persists?.() ?? true) provable.add(finding);
  const recursive = [...fixture.recursive];

  const outcomes = await inScenario(fixture.sql, async (): Promise<Outcomes> => {
    const applied = await runAndKeep(fixture.sql, claim(SERVER), "set local lock_timeout = '3s'", mend);
    // Someone else's lock says nothing about the fix.
    if (applied instanceof PostgresError && applied.code === "55P03") return new Map();
    const persisting = new Set<Draft>();
    for (const finding of applied instanceof PostgresError ? [] : findings) {
      if (await finding.persists?.()) persisting.add(finding);
    }
    const harm = applied instanceof PostgresError ? `it fails: ${applied.message}` : await findHarm(mend, references);
    return new Map(findings.map((finding) => {
      const fault = harm ?? (persisting.has(finding) ? "it leaves this open" : undefined);
      return [finding, fault ? { mend: withdraw(mend, fault) } : { verified: provable.has(finding) }];
    }));
  });
  recursive.forEach((table) => fixture.recursive.add(table));
  return outcomes;
}

function withdraw(mend: string, fault: string): string {
  const statement = withoutComments(mend.split("\n\n").at(-1) ?? "");
  return comment(`No safe SQL was found. This was tried, but ${fault}.`, statement);
}

/** How much an attempt reached: nothing, a row that a constraint then stopped, or so many rows. */
function accessOf(verdict: Verdict): number {
  return verdict.outcome !== "allowed" ? 0 : verdict.stoppedBy ? 0.5 : verdict.rows ?? 1;
}

async function findHarm(mend: string, references: Reference[]): Promise<string | undefined> {
  // The catalog does not know that anon has just lost a function, and a denied call can crash the server.
  const repeatable = references.filter(({ result }) =>
    result.actor.role !== "anon" || !mend.includes("revoke all on routine")
  );
  const harms = await Promise.all(repeatable.map(async ({ target, result, isMember }) => {
    const { actor, action, verdict: before } = result;
    // The leaks themselves are checked by their own findings.
    if (!isMember && before.outcome === "allowed") return undefined;
    const after = await result.run();
    if (after.outcome === "unknown" && after.skipped) return undefined;
    const what = `${action === "function" ? "call" : action} ${target.object}`;
    const who = isMember ? `a member${actor.appRole?.name ? ` (${actor.appRole.name})` : ""}` : actor.label;
    if (isMember && accessOf(after) < accessOf(before)) return `${who} could then no longer ${what}`;
    // A member who got an error is meant to get in.
    const isRepaired = before.outcome === "unknown" && (isMember || ["both", "platform"].includes(actor.kind));
    return accessOf(after) > accessOf(before) && !isRepaired ? `${who} could then ${what}` : undefined;
  }));
  return harms.find(Boolean);
}
