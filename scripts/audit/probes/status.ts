// What can be said of each table, view, bucket and function. "Held" needs more than a refusal: a refusal means
// something only if a member is let in.
import { isReachable, policiesFor, type Relation } from "../catalog.ts";
import { openingsOf } from "../checks/policies.ts";
import { definersUnder } from "../checks/routines.ts";
import { abbreviate, alternativesOf, conditionOf } from "../conditions.ts";
import { ownershipOf, type Tenancy } from "../tenancy.ts";
import { isAllowed, type Result, type Target } from "./attempts.ts";
import type { ProbeRun } from "./run-probes.ts";

export interface Probe {
  object: string;
  /** Whom the audit takes its rows to belong to. */
  kind: string;
  /**
   * `closed`: no grant reaches its rows. `shared`: it has no owner, so all may read it.
   * `not-tried`: one attempt or more proved nothing.
   */
  status: "held" | "closed" | "shared" | "leaked" | "not-tried";
  attempts: number;
  reason?: string;
}

export interface ProbeResults {
  /** One for each table, view and bucket. The key is part of the released JSON report. */
  trials: Probe[];
  /** One for each function that was called and that reaches past RLS. */
  functions: Probe[];
  functionsNotCalled: string[];
  /** Why nothing at all could be shown to be isolated. */
  blocked?: string;
}

export function summarizeProbes(tenancy: Tenancy, run: ProbeRun): ProbeResults {
  const { catalog } = tenancy;
  const targets = [...run.probed.keys()];
  const lockedOut = findLockout(run);
  const probeOf = (target: Target) => toProbe(run, target, lockedOut);
  const relations = catalog.exposed.filter((relation) => relation.kind !== "sequence").map((relation) => {
    const target = targets.find(({ subject }) => subject === relation);
    return target ? probeOf(target) : withoutAttempts(tenancy, relation, run.failure);
  });
  const trials = [...relations, ...targets.filter(({ kind }) => kind === "bucket").map(probeOf)];
  const functions = targets.filter(({ subject }) => "definer" in subject && definersUnder(catalog, subject).length > 0)
    .map(probeOf);

  const wasTried =
    [...trials, ...functions].some(({ kind, status }) => kind !== "shared" && ["held", "leaked"].includes(status)) ||
    run.findings.some(({ check }) => check === "leak-function");
  const hasOwners = catalog.tables.some((table) => ownershipOf(tenancy, table).kind !== "shared");
  const idle = hasOwners
    ? `nothing that belongs to a tenant could be tried in ${
      catalog.schemas.join(", ")
    }. Are those the schemas that you serve?`
    : "this app has no tenants: no table belongs to a tenant or a user";
  const blocked = run.failure ?? lockedOut ?? (wasTried ? undefined : idle);
  return { trials, functions, functionsNotCalled: run.functionsNotCalled, ...blocked && { blocked } };
}

function withoutAttempts(tenancy: Tenancy, relation: Relation, failure: string | undefined): Probe {
  const kind = relation.kind === "table" ? ownershipOf(tenancy, relation).kind : relation.kind;
  const probe = { object: relation.name, kind, attempts: 0 };
  if (!isReachable(relation)) return { ...probe, status: "closed" };
  return { ...probe, status: "not-tried", reason: failure ?? "a write to another server could not be rolled back" };
}

function toProbe(run: ProbeRun, target: Target, lockedOut: string | undefined): Probe {
  const { object, kind } = target;
  const results = run.probed.get(target) ?? [];
  const leaked = run.findings.some((finding) => finding.object === object && finding.check.startsWith("leak-"));
  const reason = (kind === "shared" ? undefined : lockedOut) ?? describeUnknowns(results) ??
    (leaked ? undefined : doubtOf(run, target));
  const isShared = kind === "shared" || (results.length === 0 && kind.includes("view"));
  const status = leaked
    ? "leaked"
    : reason
    ? "not-tried"
    : isShared
    ? "shared"
    : results.length > 0
    ? "held"
    : "closed";
  return { object, kind, status, attempts: results.length, ...reason && { reason } };
}

function describeUnknowns(results: Result[]): string | undefined {
  const unknowns = results.flatMap(({ action, verdict }) =>
    verdict.outcome === "unknown" ? [{ action, ...verdict }] : []
  );
  const reasons = [...Map.groupBy(unknowns, (attempt) => attempt.reason)]
    .map(([reason, same]) => `${[...new Set(same.map((attempt) => attempt.action))].join(", ")}: ${reason}`);
  return reasons.join("; ") || undefined;
}

/** Whether a policy is there to let some user read it. */
function expectsReaders({ subject, kind }: Target): boolean {
  return "rls" in subject && ["root", "tenant", "joined", "personal"].includes(kind) &&
    policiesFor(subject, "authenticated", "select").filter((policy) => policy.permissive)
      .flatMap((policy) => alternativesOf(conditionOf(policy, "select")))
      .some((alternative) => !/^false$|'service_role'/.test(alternative));
}

/** If nobody gets in, the probe users may lack what the policies ask for, and a real attacker may have it. */
function doubtOf({ controls, probed, fixture }: ProbeRun, target: Target): string | undefined {
  const own = (controls.get(target) ?? []).filter(({ verdict }) => verdict.outcome !== "unknown" || !verdict.skipped);
  if (target.kind === "shared") return undefined;
  if (target.kind === "function") {
    const checks = own.some(({ verdict }) => verdict.outcome === "allowed" && verdict.effect);
    return checks ? undefined : "with the arguments that were tried, the tenant's owner gets no more than a non-member";
  }
  const [opening] = fixture && "rls" in target.subject ? openingsOf(fixture.tenancy, target.subject) : [];
  if (opening) return `no probe row meets ${abbreviate(opening)}, on which a policy admits anyone`;
  if (own.length === 0 || [...own, ...probed.get(target) ?? []].some(isAllowed)) return undefined;
  if (target.kind === "bucket") return "no path was found that the tenant's own members may use";
  return expectsReaders(target)
    ? "no probe member can read their own rows in it, so a refusal proves nothing"
    : undefined;
}

function findLockout({ controls, fixture }: ProbeRun): string | undefined {
  const isTenants = (target: Target) =>
    target.subject !== fixture?.tenancy.members?.table && ["root", "tenant"].includes(target.kind);
  const reads = [...controls].filter(([target]) => isTenants(target) && expectsReaders(target)).flatMap(([, own]) =>
    own
  );
  if (reads.length === 0 || reads.some(isAllowed)) return undefined;
  const [error] = reads.flatMap(({ verdict }) => verdict.outcome === "unknown" ? [verdict.reason] : []);
  return `a probe member cannot read their own tenant's rows (${
    error ?? "if policies need a claim, give it with --claims"
  })`;
}
