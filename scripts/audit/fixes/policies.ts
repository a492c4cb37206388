// Fixes that change policies. They only ever add a condition, and only to the part that is at fault.
import { type Command, COMMANDS, isReachable, type Policy, type Relation } from "../catalog.ts";
import { claimsIn, isSecretHeader } from "../claims.ts";
import { abbreviate, alternativesOf, conditionOf } from "../conditions.ts";
import { ASKS_FOR_CALLER } from "../dependencies.ts";
import { suggestsInvitation, suggestsPublic } from "../names.ts";
import { comment, identifier } from "../sql-text.ts";
import { isOwned, ownershipOf, type Tenancy } from "../tenancy.ts";
import { boundaryOf, defineHelper, joinsFromClient, withHelpers } from "./boundary.ts";

/** For each policy, the alternatives that admit other tenants' rows. All findings about a policy share one fix. */
export type Culprits = Map<Policy, Set<string>>;

export function addCulprit(culprits: Culprits, policy: Policy, alternative: string): void {
  culprits.set(policy, (culprits.get(policy) ?? new Set()).add(alternative));
}

const NAME = String.raw`(?:\w+|"[^"]+")`;
/** Postgres prints the columns of a subquery with their table, which shows what a bare name bound to. */
export const SELF_COMPARISON = new RegExp(
  String.raw`\((${NAME}\.(${NAME})) = \1\)|\(\((${NAME}\.(${NAME}))\)(::\w+) = \(\3\)\5\)`,
  "g",
);

/** Whether the policy seems to open the rows to the public on purpose: published posts, or a contact form. */
export function looksDeliberate(table: Relation, policy: Policy, alternative: string): boolean {
  if (policy.commands.join() === "insert") {
    return policy.roles.includes("anon") && !ASKS_FOR_CALLER.test(alternative) &&
      (policy.roles.length === 1 || /\b(public|anon\w*|guests?|visitors?)\b/i.test(policy.name.replaceAll("_", " ")));
  }
  const flags = table.columns.filter((column) => suggestsPublic(column.rawName) && alternative.includes(column.name));
  return policy.commands.join() === "select" && (flags.length > 0 || /'(public|published)'/.test(alternative));
}

/** Why keeping the table to its tenant's members could break the app, if so. */
function objectionTo(tenancy: Tenancy, table: Relation, commands: readonly Command[]): string | undefined {
  if (suggestsInvitation(table.rawName) && commands.some((command) => command !== "insert")) {
    return "The invited are not members yet, so a test of membership could break accepting an invitation.\n" +
      "Let them use a definer function that takes the invitation's token, and then keep the table to members.";
  }
  const mayJoinBy: Command = tenancy.people.has(table.name) ? "update" : "insert";
  if (
    table === tenancy.members?.table && commands.some((c) => [mayJoinBy, "insert"].includes(c)) &&
    joinsFromClient(tenancy)
  ) {
    return JOINS_FROM_CLIENT;
  }
}

export const JOINS_FROM_CLIENT =
  "The invited seem to write their own membership, so closing this could break accepting an invitation.\n" +
  "Move that step into a definer function that checks the invitation, and then close it.";

export function alterPolicy(table: Relation, policy: Policy, using: string | null, check: string | null): string {
  return `alter policy ${policy.name} on ${table.name}${using ? `\n  using (${using})` : ""}${
    check ? `\n  with check (${check})` : ""
  };`;
}

/** Keeps each faulty alternative inside the caller's tenants. The others, and the faulty one's own tests, stay. */
export function narrowPolicy(tenancy: Tenancy, table: Relation, policy: Policy, culprits: Culprits): string {
  const faulty = [...culprits.get(policy) ?? []];
  const helpers: string[] = [];
  let objection = faulty.every((alternative) => looksDeliberate(table, policy, alternative))
    ? "This looks deliberate. If it is, declare an exception. If not:"
    : undefined;

  const rewrite = (command: Command) =>
    alternativesOf(conditionOf(policy, command)).map((alternative) => {
      if (
        !faulty.includes(alternative) || (!objection && looksDeliberate(table, policy, alternative))
      ) return alternative;
      const rebound = rebind(table, alternative);
      if (rebound !== alternative) return rebound;
      const boundary = boundaryOf(tenancy, table, command);
      if (!boundary) return alternative;
      const servesKeys = claimsIn(tenancy.catalog, alternative).some(isSecretHeader);
      objection ??= servesKeys
        ? "API keys use this too, and a test of membership would lock them out."
        : objectionTo(tenancy, table, policy.commands);
      helpers.push(...boundary.helpers);
      return alternative === "true" ? boundary.condition : `(${alternative} and ${boundary.condition})`;
    }).join(" or ");

  const writes = policy.commands.some((command) => command === "insert" || command === "update");
  // Whoever creates a tenant is not its member yet.
  const createsTenant = ownershipOf(tenancy, table).kind === "root" && policy.commands.includes("insert");
  const using = policy.using && rewrite("select");
  const check = !writes ? null : createsTenant ? conditionOf(policy, "insert") : rewrite("insert");
  const statement = alterPolicy(table, policy, using, check === using && !policy.check ? null : check);
  if (helpers.length === 0 && !faulty.some((alternative) => rebind(table, alternative) !== alternative)) {
    return comment(
      `Nothing that the audit can rely on says who may use these rows. Rewrite the policy ${policy.name}`,
      `on ${table.name} so that it no longer admits on: ${faulty.map(abbreviate).join("; ")}`,
    );
  }
  if (!objection) return withHelpers(helpers, statement);
  return comment(objection, `Add a test of the caller's tenant to the policy ${policy.name} on ${table.name}.`);
}

/** Points one side of each self-comparison at the policy's own row. */
function rebind(table: Relation, condition: string): string {
  // Under a negation, a stricter test admits more.
  if (/\(NOT \(/.test(condition)) return condition;
  return condition.replace(SELF_COMPARISON, (whole, inner, column, castInner, castColumn) => {
    const exists = table.columns.some(({ name }) => name === (column ?? castColumn));
    return exists ? `(${inner ?? castInner} = ${table.alias}.${column ?? castColumn})` : whole;
  });
}

/** RLS with no policy would lock the members out too, so this keeps what they can do today. */
export function enableRls(tenancy: Tenancy, table: Relation): string {
  if (table.partitionOf) return `revoke all on ${table.name} from public, anon, authenticated;`;
  const enable = `alter table ${table.name} enable row level security;`;
  if (!isReachable(table)) return enable;
  const create = (name: string, rule: string) =>
    `drop policy if exists ${identifier(name)} on ${table.name};\ncreate policy ${
      identifier(name)
    } on ${table.name} ${rule};`;
  if (!isOwned(tenancy, table)) {
    return ["-- Everyone can still read it.", enable, create("everyone reads", "for select using (true)")].join("\n");
  }
  const [using, check] = [boundaryOf(tenancy, table, "select"), boundaryOf(tenancy, table, "insert")];
  const objection = objectionTo(tenancy, table, COMMANDS);
  if (!using || !check || objection) return comment(objection ?? "Write its policies, and then:", enable);

  const accepts = ownershipOf(tenancy, table).kind === "root" ? "true" : check.condition;
  const rule = `\n  using (${using.condition})\n  with check (${accepts})`;
  const statements = [
    table.policies.length > 0
      ? "-- Members keep all that they can do today. Drop both new policies once the table's own are enough."
      : "-- Members keep all that they can do today. Narrow this by role if you meant to.",
    enable,
    create("members keep their access", `to authenticated${rule}`),
    ...table.policies.length > 0 ? [create("only inside the tenant", `as restrictive${rule}`)] : [],
  ];
  return withHelpers([...using.helpers, ...check.helpers], statements.join("\n"));
}

/** Evaluates the policy's condition in a definer function, where the tables that it reads apply no policies. */
export function breakRecursion({ catalog }: Tenancy, table: Relation, policy: Policy): string {
  const helpers: string[] = [];
  const searchPath = [...catalog.schemas.map(identifier), "extensions", "pg_temp"].join(", ");
  const [using = null, check = null] = [policy.using, policy.check].map((condition, index) => {
    if (!condition) return null;
    const position = table.policies.indexOf(policy) + 1;
    const name = `private.${identifier(`policy_${position}_${index ? "check" : "using"}_${table.rawName}`)}`;
    const query = `select ${condition} from (select ($1).*) ${table.alias}`;
    helpers.push(defineHelper(`${name}(${table.name})`, "boolean", query, searchPath));
    return `${name}(${table.alias})`;
  });
  return withHelpers(helpers, alterPolicy(table, policy, using, check));
}
