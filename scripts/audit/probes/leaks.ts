// Turns the attempts that got through into findings: how bad each is, what causes it, and what fixes it.
import { isView, type Relation, sourcesOf } from "../catalog.ts";
import { causes } from "../causes.ts";
import { definersUnder } from "../checks/routines.ts";
import { abbreviate } from "../conditions.ts";
import type { Draft, Severity } from "../finding.ts";
import { closeView, explainRoutine } from "../fixes/definers.ts";
import { freezeColumn, guardTenantColumn } from "../fixes/guards.ts";
import { addCulprit, type Culprits, enableRls, looksDeliberate, narrowPolicy } from "../fixes/policies.ts";
import { suggestsPrivateData, suggestsPublic, suggestsSecret } from "../names.ts";
import { comment } from "../sql-text.ts";
import { isPersonal, tenantColumnOf } from "../tenancy.ts";
import { type Action, ACTIONS, isAllowed, type Result, type Target } from "./attempts.ts";
import { blame, type Culprit } from "./blame.ts";
import type { Fixture } from "./fixture.ts";
import { tablesUnder } from "./functions.ts";
import { formatForgery, formatRequest } from "./requests.ts";

/** The attempts of one action that got through on one target. */
interface Leak {
  target: Target;
  action: Action;
  results: Result[];
  culprits: Culprit[];
  /** Whether the write gets through only without a filter, which the select policies would refuse. */
  isBlind: boolean;
}

/** What the fixes build on. `culprits` gains what the probes show. */
export interface Evidence {
  culprits: Culprits;
  hidden: Set<Relation>;
}

export async function describeLeaks(
  fixture: Fixture,
  probed: Map<Target, Result[]>,
  evidence: Evidence,
): Promise<Draft[]> {
  const leaks: Leak[] = [];
  for (const [target, all] of probed) {
    const allowed = all.filter((result) => isAllowed(result) && result.actor.kind !== "platform");
    for (const action of ACTIONS) {
      const results = allowed.filter((result) => result.action === action).sort((a, b) => weight(b) - weight(a));
      if (results.length === 0) continue;
      const { subject } = target;
      // A member of both tenants passes every policy by right.
      const intruders = results.filter(({ actor }) => actor.kind !== "both");
      const hasPolicies = "rls" in subject && subject.rls && !entersByProfile(fixture, subject, action);
      const culprits = hasPolicies ? await blame(fixture, subject, intruders) : [];
      culprits.forEach(({ policy, alternative }) => addCulprit(evidence.culprits, policy, alternative));
      leaks.push({ target, action, results, culprits, isBlind: await needsNoFilter(results[0]) });
    }
  }
  // Whoever gets into the membership table gets everything else, so it goes first.
  const isMembers = ({ target }: Leak) => Number(target.subject === fixture.tenancy.members?.table);
  return leaks.sort((a, b) => isMembers(b) - isMembers(a)).map((leak) => toDraft(fixture, leak, leaks, evidence));
}

export const NO_FILTER =
  "It takes a statement with no filter, so only the Data API's safeupdate setting stands in the way.";

/** Whether a write that got through fails once it names its row. */
export async function needsNoFilter(result: Result | undefined): Promise<boolean> {
  const filtered = await result?.runFiltered?.();
  return filtered !== undefined && filtered.outcome !== "allowed";
}

/** The attempt that makes the best example goes first: one that went all the way, by whoever needs the least. */
function weight(result: Result): number {
  const kinds = ["both", "former", "forger", "member", "outsider", "anon"];
  return kinds.indexOf(result.actor.kind) + (isPartial(result) ? 0 : kinds.length);
}

/** Whether it got only so far, or took someone who is or was a member. */
function isPartial({ actor, verdict, isModest }: Result): boolean {
  return ["both", "former"].includes(actor.kind) || isModest === true ||
    (verdict.outcome === "allowed" && (verdict.stoppedBy !== undefined || verdict.effect === "derived"));
}

function entersByProfile({ tenancy }: Fixture, table: Relation, action: Action): boolean {
  return tenancy.model === "profile" && table === tenancy.members?.table && ["insert", "move"].includes(action);
}

export function describeAction({ tenancy }: Fixture, { kind, subject }: Target, action: Action): string {
  if (action === "move") return "move a row from one tenant into another";
  const whose = "rls" in subject && kind !== "bucket" && isPersonal(tenancy, subject) || tenancy.model === "user"
    ? "another user's"
    : "another tenant's";
  const rows = kind === "shared" ? "rows that all tenants share" : `${whose} ${kind === "bucket" ? "files" : "rows"}`;
  return action === "insert" ? `add to ${rows}` : `${action === "function" ? "reach" : action} ${rows}`;
}

const EFFECTS = {
  returned: "it returned another tenant's data",
  changed: "it changed another tenant's rows",
  derived: "it gave an id, a count or some other fact about another tenant",
};

function toDraft(fixture: Fixture, leak: Leak, all: Leak[], evidence: Evidence): Draft {
  const { target, action, results, isBlind } = leak;
  const [example] = results;
  if (example?.verdict.outcome !== "allowed") throw new Error("a leak has an attempt that got through");
  const { actor, request, verdict: { stoppedBy, effect } } = example;
  const labels = [...Map.groupBy(results, (result) => result.actor.kind).values()].map(([first]) =>
    String(first?.actor.label)
  );
  const who = new Intl.ListFormat("en").format(labels);
  const risk = effect ? `Called by ${actor.label}, ${EFFECTS[effect]}.` : [
    `It was possible to ${describeAction(fixture, target, action)}, as ${who}.`,
    ...stoppedBy ? [`RLS let the attempt through; only ${stoppedBy} stopped that one row.`] : [],
    ...isBlind ? [NO_FILTER] : [],
  ].join(" ");
  const requests = [
    ...actor.kind === "forger" ? formatForgery(fixture, actor) : [],
    formatRequest(fixture, actor, isBlind ? { ...request, filter: undefined } : request),
  ];
  const persists = async () =>
    (await Promise.all(results.map(({ run, repeat = run }) => repeat()))).some((verdict) => isAllowed({ verdict }));
  return {
    check: `leak-${action}`,
    object: target.object,
    severity: severityOf(fixture, underlyingLeak(fixture, leak, all) ?? leak),
    risk,
    reproduce: { actor: actor.label, requests },
    ...explain(fixture, leak, all, evidence),
    persists,
  };
}

function severityOf({ tenancy }: Fixture, { target, action, culprits, results: [example] }: Leak): Severity {
  if (!example || isPartial(example)) return "medium";
  const { subject, kind } = target;
  const { actor } = example;
  if (!("rls" in subject)) return actor.kind === "anon" ? "critical" : "high";
  if (subject === tenancy.members?.table && ["insert", "update", "move"].includes(action)) return "critical";
  if (action === "insert" && ["shared", "bucket"].includes(kind)) return "medium";
  if (culprits.length > 0 && culprits.every((one) => looksDeliberate(subject, one.policy, one.alternative))) {
    return "medium";
  }

  const has = (test: (name: string) => boolean) =>
    kind !== "bucket" &&
    subject.columns.some((c) => c.grants[actor.role].includes("select") && c.category !== "B" && test(c.rawName));
  if (action === "read" && has(suggestsSecret)) return "critical";
  const seemsPublic = tenancy.people.has(subject.name) ||
    (culprits.length > 0 && culprits.every(({ policy }) => /\bpublic\b/i.test(policy.name.replaceAll("_", " ")))) ||
    suggestsPublic(subject.rawName);
  if (action === "read" && seemsPublic && !has(suggestsPrivateData)) return "medium";
  return actor.kind === "anon" && kind !== "shared" && action !== "insert" ? "critical" : "high";
}

type Explanation = Pick<Draft, "cause" | "mend">;

function explain(fixture: Fixture, leak: Leak, all: Leak[], evidence: Evidence): Explanation {
  const { tenancy } = fixture;
  const { subject } = leak.target;
  if ("rls" in subject && !isView(subject)) return explainTable(fixture, subject, leak, evidence);

  const underlying = underlyingLeak(fixture, leak, all);
  if (underlying) return explain(fixture, underlying, all, evidence);
  return "rls" in subject
    ? { cause: causes.view(subject), mend: closeView(tenancy, subject, evidence.hidden) }
    : { cause: causes.routine(subject), mend: explainRoutine(subject) };
}

/** A view or function that runs as the caller leaks only what a table under it leaks. */
function underlyingLeak({ tenancy }: Fixture, { target: { subject }, action }: Leak, all: Leak[]): Leak | undefined {
  const runsAsCaller = "rls" in subject
    ? subject.securityInvoker
    : definersUnder(tenancy.catalog, subject).length === 0;
  const sources = "rls" in subject ? sourcesOf(tenancy.catalog, subject) : tablesUnder(tenancy, subject);
  return all.filter(({ target }) => runsAsCaller && sources.some((source) => source === target.subject))
    .find((other) => action === "function" ? other.action !== "move" : other.action === action);
}

function explainTable(fixture: Fixture, table: Relation, leak: Leak, evidence: Evidence): Explanation {
  const { tenancy } = fixture;
  const { action, results, culprits, target } = leak;
  const column = tenantColumnOf(tenancy, table);
  const bypassing = tenancy.catalog.roles.find(({ name, bypassesRls }) =>
    bypassesRls && name === results[0]?.actor.role
  );
  if (bypassing) return { cause: causes.bypass(bypassing.name), mend: `alter role ${bypassing.name} nobypassrls;` };

  const freeze = column && results.some(({ actor }) => actor.kind === "both") ? [freezeColumn(table, column)] : [];
  if (results.every(({ actor }) => actor.kind === "both")) return { cause: causes.movable, mend: freeze.join() };
  if (!table.rls) return { cause: causes.rlsOff(table), mend: [enableRls(tenancy, table), ...freeze].join("\n\n") };
  if (column && entersByProfile(fixture, table, action)) {
    return {
      cause: causes.write(table, column, "another tenant"),
      mend: guardTenantColumn(tenancy, table, column),
    };
  }
  const [first] = culprits;
  if (!first) {
    return { mend: comment(`No single policy explains it. Read the policies and triggers of ${table.name}.`) };
  }
  const cause = causes.condition(table, first.alternative);
  if (target.kind === "bucket") {
    const mend = comment(
      ...culprits.map(({ policy, alternative }) =>
        `The policy ${policy.name} admits it on: ${abbreviate(alternative)}`
      ),
      "Only the app knows how its paths are laid out. If they begin with the tenant's or the user's id, add a test that",
      "(storage.foldername(name))[1] is the caller's.",
    );
    return { cause, mend };
  }
  const fixes = [...new Set(culprits.map(({ policy }) => policy))].map((policy) =>
    narrowPolicy(tenancy, table, policy, evidence.culprits)
  );
  return { cause, mend: [...new Set([...fixes, ...freeze].flatMap((fix) => fix.split("\n\n")))].join("\n\n") };
}
