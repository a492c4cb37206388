// Policies whose text alone shows a fault. Those that only look right are left to the probes.
import { type Command, isGranted, policiesFor, type Policy, type Relation } from "../catalog.ts";
import { causes } from "../causes.ts";
import { type Claim, claimsIn, describeClaim, isForgeable, isSecretHeader } from "../claims.ts";
import { abbreviate, alternativesOf, conditionOf, conjunctsOf, isTautology } from "../conditions.ts";
import { ASKS_FOR_CALLER, relationsUsedBy, withCalledSource } from "../dependencies.ts";
import type { Check, Draft } from "../finding.ts";
import { addCulprit, type Culprits, narrowPolicy, SELF_COMPARISON } from "../fixes/policies.ts";
import { suggestsSecret } from "../names.ts";
import { mentions } from "../sql-text.ts";
import { isPersonal, isTenantClaim, ownerColumns, ownershipOf, type Tenancy } from "../tenancy.ts";
import { hidesEstimates } from "./row-estimates.ts";

interface Fault {
  check: Check;
  risk: string;
  /** The alternatives of the policy's conditions that have it. */
  alternatives: string[];
}

type Inspector = (tenancy: Tenancy, table: Relation, policy: Policy) => Fault;

function* faultsOf(tenancy: Tenancy): Generator<Fault & { table: Relation; policy: Policy }> {
  for (const table of tenancy.catalog.exposed) {
    for (const policy of table.policies.filter((policy) => policy.roles.length > 0)) {
      for (const inspect of [alwaysTrue, ignoresTenant, selfComparison, userMetadata]) {
        const fault = inspect(tenancy, table, policy);
        if (fault.alternatives.length > 0) yield { ...fault, table, policy };
      }
    }
  }
}

/** What the text of the policies shows to be at fault. The probes add what they see. */
export function findCulprits(tenancy: Tenancy): Culprits {
  const culprits: Culprits = new Map();
  for (const { policy, alternatives } of faultsOf(tenancy)) {
    alternatives.forEach((one) => addCulprit(culprits, policy, one));
  }
  return culprits;
}

export function* checkPolicies(tenancy: Tenancy, culprits: Culprits): Generator<Draft> {
  for (const { check, risk, alternatives: [first = ""], table, policy } of faultsOf(tenancy)) {
    yield {
      check,
      object: `policy ${policy.name} on ${table.name}`,
      cause: table.rls ? causes.condition(table, first) : causes.rlsOff(table),
      risk,
      mend: narrowPolicy(tenancy, table, policy, culprits),
    };
  }
}

/** Whether the condition may depend on whose row it is, or on who is calling. A subquery may lean on other policies. */
function mayNarrow(tenancy: Tenancy, table: Relation, condition: string): boolean {
  return /^false$|\bSELECT\b/.test(condition) ||
    ownerColumns(tenancy, table).some((name) => mentions(condition, name)) ||
    ASKS_FOR_CALLER.test(withCalledSource(tenancy.catalog, condition));
}

/** Whether a restrictive policy narrows what this one allows, and does not just leave out rows such as deleted ones. */
function isRestricted(tenancy: Tenancy, table: Relation, policy: Policy, command: Command): boolean {
  return policy.roles.every((role) =>
    policiesFor(table, role, command).filter((p) => !p.permissive && !hidesEstimates(tenancy.catalog, p))
      .flatMap((p) => conjunctsOf(conditionOf(p, command)))
      .some((part) => mayNarrow(tenancy, table, part) && !/^\(*\w+ <> ALL /.test(part))
  );
}

/** The commands for which this policy alone decides, and for which the answer should depend on the row. */
function decidedCommands(tenancy: Tenancy, table: Relation, policy: Policy): Command[] {
  const { kind } = ownershipOf(tenancy, table);
  return policy.commands.filter((command) =>
    // Anyone may read a shared table, and anyone may create a tenant.
    !(kind === "shared" && command === "select") && !(kind === "root" && command === "insert") &&
    policy.permissive && !isRestricted(tenancy, table, policy, command)
  );
}

function allAlternatives(policy: Policy): string[] {
  return [...new Set([policy.using, policy.check].flatMap((condition) => condition ? alternativesOf(condition) : []))];
}

const alwaysTrue: Inspector = (tenancy, table, policy) => {
  const decided = decidedCommands(tenancy, table, policy);
  const open = decided.filter((command) => isTautology(conditionOf(policy, command)));
  const acceptsAnything = decided.includes("update") && policy.using !== null && isTautology(policy.check ?? "");
  return {
    check: "policy-always-true",
    risk: open.length > 0
      ? `Its condition is always true for a signed-in user, so it allows ${
        open.join(", ")
      } on every row, whoever owns it.`
      : "Its WITH CHECK is always true, so an update may turn a row into anything, another tenant's included.",
    alternatives: open.length > 0 || acceptsAnything ? allAlternatives(policy).filter(isTautology) : [],
  };
};

/** The parts of the table's policies that admit a user's request by the row's values alone. */
export function openingsOf(tenancy: Tenancy, table: Relation): string[] {
  return table.policies
    .filter(({ roles, commands }) => roles.some((role) => commands.some((command) => isGranted(table, role, command))))
    .flatMap((policy) => ignoresTenant(tenancy, table, policy).alternatives)
    .filter((alternative) => table.columns.some(({ name }) => mentions(alternative, name)));
}

/** The probes find such a policy only if they guess a row that it opens. */
const ignoresTenant: Inspector = (tenancy, table, policy) => {
  const owner = ownerColumns(tenancy, table);
  const alternatives = owner.length === 0 || isPersonal(tenancy, table) ? [] : decidedCommands(tenancy, table, policy)
    .map((command) => conditionOf(policy, command)).filter((condition) => !isTautology(condition))
    .flatMap(alternativesOf).filter((part) => !mayNarrow(tenancy, table, part));
  return {
    check: "policy-ignores-tenant",
    risk: `It admits a row on ${
      abbreviate(alternatives[0] ?? "")
    } alone, which asks neither whose row it is nor who is calling.`,
    alternatives,
  };
};

const selfComparison: Inspector = (_tenancy, _table, policy) => {
  const alternatives = allAlternatives(policy).filter((part) => part.search(SELF_COMPARISON) >= 0);
  const [match] = alternatives.join().matchAll(SELF_COMPARISON);
  return {
    check: "policy-self-comparison",
    risk: `It compares ${match?.[1] ?? match?.[3]} with itself: a bare column name in a subquery bound to the inner ` +
      "table. The test passes for a member of any tenant.",
    alternatives,
  };
};

const userMetadata: Inspector = (tenancy, table, policy) => {
  const { catalog } = tenancy;
  // Whoever knows a secret that is stored, in a table or in the row itself, has not merely claimed something.
  const isCheckedSecret = (claim: Claim, part: string) =>
    claim.source === "header" && !isTenantClaim(tenancy, claim) && !/(^|[-_])id$/i.test(claim.key) &&
    [table, ...relationsUsedBy(catalog, part)].flatMap((relation) => relation.columns).some(({ rawName }) =>
      suggestsSecret(rawName) && mentions(withCalledSource(catalog, part), rawName)
    );
  const trustedIn = (part: string) =>
    claimsIn(catalog, part).filter((claim) =>
      isForgeable(claim) && !isSecretHeader(claim) && !isCheckedSecret(claim, part)
    );
  // Beside a real test of the caller's tenant, a header only chooses among the caller's own.
  const checksTenant = (part: string) =>
    trustedIn(part).length === 0 && ownerColumns(tenancy, table).some((name) => mentions(part, name)) &&
    ASKS_FOR_CALLER.test(withCalledSource(catalog, part));
  const alternatives = allAlternatives(policy)
    .filter((part) => trustedIn(part).length > 0 && !conjunctsOf(part).some(checksTenant));
  const trusted = [...new Set(alternatives.flatMap(trustedIn).map(describeClaim))].join(", ");
  return {
    check: "policy-user-metadata",
    risk: `It trusts the ${trusted}. Users write their own metadata and headers, and can claim any tenant.`,
    alternatives,
  };
};
