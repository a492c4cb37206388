// Policies whose text alone shows a fault. Those that only look right are left to the probes.
import { ASKS_FOR_CALLER, type Command, type Policy, type Relation, withCalledSource } from "../catalog.ts";
import type { Finding } from "../finding.ts";
import { boundaryOf, CALLER_TENANTS, defineCallerTenants } from "../fixes.ts";
import { closingBracket, escapeRegExp } from "../sql-text.ts";
import { ownershipOf, type Tenancy, tenantColumnOf } from "../tenancy.ts";
import { perRowCalls, readPolicyTree } from "./policy-tree.ts";

export function* checkPolicies(tenancy: Tenancy): Generator<Finding> {
  for (const table of tenancy.catalog.exposed) {
    for (const policy of table.policies.filter((policy) => policy.roles.length > 0)) {
      const object = `policy ${policy.name} on ${table.name}`;
      for (const inspect of [alwaysTrue, ignoresTenant, selfComparison, userMetadata, perRowHelper]) {
        const fault = inspect(tenancy, table, policy);
        if (fault) yield { ...fault, object };
      }
    }
  }
}

type Fault = Omit<Finding, "object"> | undefined;

/** The condition that decides which rows the command reaches or, for an insert, accepts. */
function conditionOf(policy: Policy, command: Command): string | null {
  return command === "insert" ? policy.check ?? policy.using : policy.using;
}

const TRUE_FOR_ANY_USER = [
  /^(SELECT )?true( AS \S+)?$|^NOT false$/,
  /^(\( SELECT )?auth\.uid\(\)( AS \w+\))? IS NOT NULL$/,
  /^(\( SELECT )?auth\.role\(\)( AS \w+\))? = 'authenticated'::text$/,
];

/** Whether an expression, as Postgres prints it, is true for any row and user: `1 = 1`, `x or true`, "is signed in". */
function isTautology(expression: string): boolean {
  const text = expression.trim();
  if (text.startsWith("(") && closingBracket(text, 0) === text.length - 1) return isTautology(text.slice(1, -1));
  const alternatives = splitOutsideBrackets(text, " OR ");
  if (alternatives.length > 1) return alternatives.some(isTautology);
  const conjuncts = splitOutsideBrackets(text, " AND ");
  if (conjuncts.length > 1) return conjuncts.every(isTautology);
  const sides = splitOutsideBrackets(text, " = ");
  return TRUE_FOR_ANY_USER.some((form) => form.test(text)) || (sides.length === 2 && sides[0] === sides[1]);
}

function splitOutsideBrackets(text: string, separator: string): string[] {
  const parts = [];
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === "(") at = closingBracket(text, at);
    else if (text[at] === "'") at = Math.max(at, text.indexOf("'", at + 1));
    else if (text.startsWith(separator, at)) {
      parts.push(text.slice(start, at));
      start = at + separator.length;
    }
  }
  return [...parts, text.slice(start)];
}

function isOpen(policy: Policy, command: Command): boolean {
  return isTautology(conditionOf(policy, command) ?? "");
}

/** A restrictive policy that calls one immutable function, such as Bulkhead's guard of row estimates, hides no row. */
function isConstant({ catalog }: Tenancy, policy: Policy): boolean {
  const called = /^\(?(?:NOT )?([\w."]+)\(\)\)?$/.exec(policy.using ?? "")?.[1];
  return catalog.routines.some(({ name, volatility }) => name === called && volatility === "immutable");
}

/** Whether a restrictive policy narrows what this one allows. */
function isRestricted(tenancy: Tenancy, table: Relation, policy: Policy, command: Command): boolean {
  return policy.roles.every((role) =>
    table.policies.some((p) =>
      !p.permissive && p.roles.includes(role) && p.commands.includes(command) && !isOpen(p, command) &&
      !isConstant(tenancy, p)
    )
  );
}

function alwaysTrue(tenancy: Tenancy, table: Relation, policy: Policy): Fault {
  const { kind } = ownershipOf(tenancy, table);
  const open = policy.commands.filter((command) =>
    // Anyone may read a shared table, and anyone may create a tenant.
    !(kind === "shared" && command === "select") && !(kind === "root" && command === "insert") &&
    policy.permissive && isOpen(policy, command) && !isRestricted(tenancy, table, policy, command)
  );
  if (open.length === 0) {
    const acceptsAnything = policy.permissive && policy.commands.includes("update") && isTautology(policy.check ?? "");
    if (!acceptsAnything || !policy.using || isRestricted(tenancy, table, policy, "update")) return undefined;
    return {
      check: "policy-always-true",
      risk: "Its WITH CHECK is always true, so an update may turn a row into anything, another tenant's included.",
      mend: `alter policy ${policy.name} on ${table.name}\n  with check (${policy.using});`,
    };
  }
  return {
    check: "policy-always-true",
    risk: `Its condition is always true for a signed-in user, so it allows ${
      open.join(", ")
    } on every row, whoever owns it.`,
    mend: replaceWithBoundary(tenancy, table, policy),
  };
}

function alternativesOf(text: string): string[] {
  if (text.startsWith("(") && closingBracket(text, 0) === text.length - 1) return alternativesOf(text.slice(1, -1));
  const parts = splitOutsideBrackets(text, " OR ");
  return parts.length > 1 ? parts.flatMap(alternativesOf) : parts;
}

/** The probes find such a policy only if they guess a row that it opens. */
function ignoresTenant(tenancy: Tenancy, table: Relation, policy: Policy): Fault {
  const { kind } = ownershipOf(tenancy, table);
  if (!policy.permissive || kind === "shared" || kind === "personal") return undefined;
  const tenant = tenantColumnOf(tenancy, table)?.name;
  // A subquery may lean on another table's policies.
  const mayNarrow = new RegExp(
    String.raw`^false$|\bSELECT\b${tenant ? String.raw`|(?<!\w)${escapeRegExp(tenant)}(?!\w)` : ""}`,
  );
  const blind = policy.commands
    .filter((command) => !(kind === "root" && command === "insert"))
    .filter((command) => !isOpen(policy, command) && !isRestricted(tenancy, table, policy, command))
    .flatMap((command) => alternativesOf(conditionOf(policy, command) ?? "false"))
    .find((part) => !mayNarrow.test(part) && !ASKS_FOR_CALLER.test(withCalledSource(tenancy.catalog, part)));
  if (blind === undefined) return undefined;
  const boundary = boundaryOf(tenancy, table, "select");
  return {
    check: "policy-ignores-tenant",
    risk: `It admits a row on ${blind} alone, which asks neither whose row it is nor who is calling.`,
    mend: withHelper(tenancy, alterPolicy(table, policy, (condition) => `(${condition}) and ${boundary}`)),
  };
}

function selfComparison(_tenancy: Tenancy, table: Relation, policy: Policy): Fault {
  const name = String.raw`(?:\w+|"[^"]+")`;
  // Postgres prints the columns of a subquery with their table, which shows what a bare name bound to.
  const pattern = new RegExp(
    String.raw`\((${name}\.(${name})) = \1\)|\(\((${name}\.(${name}))\)(::\w+) = \(\3\)\5\)`,
    "g",
  );
  const [match] = `${policy.using} ${policy.check}`.matchAll(pattern);
  if (!match) return undefined;
  const rebind = (text: string) =>
    text.replace(pattern, (_, inner, column, castInner, castColumn) => {
      return `(${inner ?? castInner} = ${table.alias}.${column ?? castColumn})`;
    });
  return {
    check: "policy-self-comparison",
    risk: `It compares ${match[1] ?? match[3]} with itself: a bare column name in a subquery bound to the inner ` +
      "table. The test passes for a member of any tenant.",
    mend: alterPolicy(table, policy, rebind),
  };
}

function userMetadata(tenancy: Tenancy, table: Relation, policy: Policy): Fault {
  const source = withCalledSource(tenancy.catalog, `${policy.using} ${policy.check}`);
  if (!/user_metadata|raw_user_meta_data|request\.(header|cookie)/.test(source)) return undefined;
  return {
    check: "policy-user-metadata",
    risk: "It trusts user metadata or a request header. Users write their own, and can claim any tenant.",
    mend: replaceWithBoundary(tenancy, table, policy),
  };
}

/** WITH CHECK runs once for each written row in any case, so only USING is looked at. */
function perRowHelper(tenancy: Tenancy, table: Relation, policy: Policy): Fault {
  if (!policy.using || !policy.usingTree) return undefined;
  const calls = perRowCalls(readPolicyTree(policy.usingTree)).flatMap(({ oid, takesRow }) => {
    const routine = tenancy.catalog.routines.find((r) => r.oid === oid && r.volatility !== "immutable");
    return routine ? [{ routine, takesRow }] : [];
  });
  if (calls.length === 0) return undefined;

  const tenant = tenantColumnOf(tenancy, table)?.name;
  const otherColumns = table.columns.filter((column) => column.name !== tenant).map((c) => escapeRegExp(c.name));
  const usesOtherColumn = (text: string) =>
    new RegExp(String.raw`(?<![\w.:]|AS )(${escapeRegExp(table.alias)}\.)?(${otherColumns.join("|")})(?![\w.(])`)
      .test(text.replace(/'[^']*'/g, ""));
  // Under the table's own name, the caller's tenants stand in for the row, so the condition needs no rewriting.
  const oncePerTenant = (condition: string) =>
    `(${tenant} = any (array(select ${tenant} from ${CALLER_TENANTS} as ${table.alias}(${tenant}) where ${condition})))`;

  let using: string | undefined = policy.using;
  if (tenant && calls.some((call) => call.takesRow) && !usesOtherColumn(using)) using = oncePerTenant(using);
  else {
    for (const [routine, takesRow] of new Map(calls.map((call) => [call.routine, call.takesRow]))) {
      using &&= replaceCalls(using, routine.name, (call) => {
        if (!takesRow) return `(select ${call})::${routine.returns}`;
        return tenant && routine.returns === "boolean" && !usesOtherColumn(call) ? oncePerTenant(call) : undefined;
      });
    }
  }
  return {
    check: "policy-per-row-helper",
    risk: `It calls ${[...new Set(calls.map((call) => call.routine.name))].join(", ")} for each row it looks at, ` +
      "so a query can slow down with the size of every tenant's data together.",
    mend: using
      ? withHelper(tenancy, `alter policy ${policy.name} on ${table.name}\n  using (${using});`)
      : "-- Work out what the caller may reach once, and compare: column = any (array(select helper())).",
  };
}

/** Rewrites each call of the function, or gives nothing if one of them cannot be rewritten. */
function replaceCalls(text: string, name: string, rewrite: (call: string) => string | undefined): string | undefined {
  const start = text.indexOf(`${name}(`);
  if (start < 0) return text;
  const end = closingBracket(text, start + name.length) + 1;
  const call = rewrite(text.slice(start, end));
  const rest = replaceCalls(text.slice(end), name, rewrite);
  return call === undefined || rest === undefined ? undefined : text.slice(0, start) + call + rest;
}

function alterPolicy(table: Relation, policy: Policy, rewrite: (condition: string) => string): string {
  const using = policy.using ? `\n  using (${rewrite(policy.using)})` : "";
  const check = policy.check ? `\n  with check (${rewrite(policy.check)})` : "";
  return `alter policy ${policy.name} on ${table.name}${using}${check};`;
}

function replaceWithBoundary(tenancy: Tenancy, table: Relation, policy: Policy): string {
  const boundary = boundaryOf(tenancy, table, policy.commands.at(-1) ?? "select");
  const drop = `drop policy ${policy.name} on ${table.name};`;
  // Handing every member the right to change memberships would trade one hole for another.
  if (!boundary || (table === tenancy.members.table && policy.commands.join() !== "select")) return drop;
  const alter = withHelper(tenancy, alterPolicy(table, policy, () => boundary));
  return `-- If another policy already covers this, drop this one instead.\n${alter}`;
}

function withHelper(tenancy: Tenancy, statement: string): string {
  return statement.includes(CALLER_TENANTS) ? `${defineCallerTenants(tenancy)}\n${statement}` : statement;
}
