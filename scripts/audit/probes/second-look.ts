// The second step of a break-in: after a write of their own, a user tries again what they were refused.
import { sourceBehind } from "../dependencies.ts";
import type { Draft, Severity } from "../finding.ts";
import { suggestsPrivateData, suggestsSecret } from "../names.ts";
import { isPersonal } from "../tenancy.ts";
import { type Action, isAllowed, type Result, runAttempts, type Target } from "./attempts.ts";
import { enrolmentSteps } from "./enrolment.ts";
import { type Step, writeSteps } from "./escalation.ts";
import type { Actor, Fixture } from "./fixture.ts";
import { describeAction, needsNoFilter, NO_FILTER } from "./leaks.ts";
import { formatRequest } from "./requests.ts";
import { inScenario } from "./session.ts";
import { signUpSteps } from "./sign-up.ts";

const ACTIONS: Action[] = ["read", "update", "delete", "insert"];

/** A target, and the actions that no non-member could take on it in one step. */
type Open = [Target, Action[]];

interface Gain {
  target: Target;
  result: Result;
  /** Those of the first step. */
  requests: string[];
  /** Whether the write gets through only without a filter. */
  isBlind: boolean;
}

/** `direct` holds the leaks that take one step. Each finding names the write as its cause, and has its fix. */
export async function findEscalations(
  fixture: Fixture,
  probed: Map<Target, Result[]>,
  direct: Draft[],
): Promise<Draft[]> {
  const findings: Draft[] = [];
  const isOutside = ({ actor }: Result) => ["member", "outsider", "anon"].includes(actor.kind);
  const refused = [...probed].filter(([{ kind }]) => kind !== "function").map(([target, results]): Open => [
    target,
    ACTIONS.filter((action) => {
      const tried = results.filter((result) => result.action === action && isOutside(result));
      return tried.length > 0 && !tried.some(isAllowed) && hasPolicy(target, action);
    }),
  ]);
  const caused = new Set<string>();
  for (const step of [...signUpSteps(fixture), ...await writeSteps(fixture), ...enrolmentSteps(fixture)]) {
    fixture.options.onProgress?.(`Trying two steps: ${step.cause}`);
    const dependent = refused.filter(([target]) => dependsOn(fixture, target, step));
    for (const actor of step.actors) {
      const open = dependent.filter(([target]) => !caused.has(`${step.cause} ${target.object}`));
      for (const gain of open.length > 0 ? await lookAgain(fixture, step, actor, open) : []) {
        caused.add(`${step.cause} ${gain.target.object}`);
        findings.push(describe(fixture, step, actor, gain, direct));
      }
    }
  }
  return findings;
}

/** With no policy for an action, no write makes it possible. */
function hasPolicy({ subject }: Target, action: Action): boolean {
  if (!("rls" in subject) || !subject.rls) return true;
  return subject.policies.some(({ commands }) =>
    commands.some((command) => command === (action === "read" ? "select" : action))
  );
}

function dependsOn({ tenancy, hook }: Fixture, { subject, kind }: Target, step: Step): boolean {
  const { table, entersVictim, enrols } = step;
  if (enrols && ("source" in subject || !(["view", "bucket"].includes(kind) || isPersonal(tenancy, subject)))) {
    return false;
  }
  // The actor's own row would pass for one of the victim's.
  if (subject === table && entersVictim) return false;
  if (!table || (hook && sourceBehind(tenancy.catalog, hook).relations.has(table))) return true;
  return sourceBehind(tenancy.catalog, subject).relations.has(table);
}

/** For each target, the first action that the step makes possible. */
function lookAgain(fixture: Fixture, step: Step, actor: Actor, open: Open[]): Promise<Gain[]> {
  return inScenario(fixture.sql, async () => {
    const taken = await step.take(actor);
    if (!taken) return [];
    const escalated: Actor = {
      ...taken.actor,
      kind: "escalated",
      label: `${taken.actor.label}, after a write of their own`,
    };
    const gains: Gain[] = [];
    for (const [target, actions] of open) {
      for (const action of actions) {
        const attempts = await target.plan({
          actors: [escalated],
          tenant: fixture.victim,
          actions: [action],
          quick: true,
        });
        const result = (await runAttempts(fixture, target, attempts)).find(isAllowed);
        if (!result) continue;
        gains.push({ target, result, requests: taken.requests, isBlind: await needsNoFilter(result) });
        break;
      }
    }
    return gains;
  });
}

function severityOf({ enrols }: Step, { subject, kind }: Target, action: Action): Severity {
  if (!enrols) return kind === "shared" ? "high" : "critical";
  // Many apps mean to show a name and a picture to whoever adds the user.
  const isPrivate = "columns" in subject &&
    subject.columns.some(({ rawName }) => suggestsPrivateData(rawName) || suggestsSecret(rawName));
  return action !== "read" || isPrivate ? "high" : "medium";
}

function describe(
  fixture: Fixture,
  step: Step,
  actor: Actor,
  { target, result, requests, isBlind }: Gain,
  direct: Draft[],
): Draft {
  // Where the first step is a leak in itself, such as joining any tenant, that leak is the cause.
  const check = step.command === "insert" ? "leak-insert" : "leak-move";
  const first = step.entersVictim
    ? direct.find((one) => one.object === step.table?.name && one.check === check && one.severity !== "medium")
    : undefined;
  const risk = `${step.cause}. After that it was possible to ${describeAction(fixture, target, result.action)}.`;
  const request = isBlind ? { ...result.request, filter: undefined } : result.request;
  return {
    check: `leak-${result.action}`,
    object: target.object,
    severity: severityOf(step, target, result.action),
    cause: first?.cause ?? step.cause,
    risk: isBlind ? `${risk} ${NO_FILTER}` : risk,
    reproduce: { actor: actor.label, requests: [...requests, formatRequest(fixture, result.actor, request)] },
    mend: first?.mend ?? step.mend,
    persists: async () => (await lookAgain(fixture, step, actor, [[target, [result.action]]])).length > 0,
  };
}
