// The tenant boundary as an SQL condition, and the helper functions that it needs. Each piece can be run twice.
import { type Column, columnOf, type Command, isGranted, type Relation, soleKey } from "../catalog.ts";
import { type Claim, isForgeable } from "../claims.ts";
import { accessesIn, routinesCalledBy } from "../dependencies.ts";
import { isAuthorName, isOwnerName, suggestsInvitation } from "../names.ts";
import { identifier, literal } from "../sql-text.ts";
import { AUTH_USERS, isTenantClaim, ownershipOf, type Tenancy, userColumns } from "../tenancy.ts";

export interface Boundary {
  condition: string;
  /** The statements that define the functions it calls. */
  helpers: string[];
}

/** Puts the helpers first, each once, as paragraphs of their own. */
export function withHelpers(helpers: string[], statements: string): string {
  return [...new Set(helpers), statements].join("\n\n");
}

/** A policy runs it as the caller, and a role that is denied it would get an error in place of no rows. */
export function defineHelper(signature: string, returns: string, query: string, searchPath = "''"): string {
  return `create schema if not exists private;
create or replace function ${signature} returns ${returns}
  language sql stable security definer set search_path = ${searchPath}
  as $body$ ${query} $body$;
grant execute on function ${signature} to anon, authenticated;`;
}

/** The user's id as the token has it, for a column that may instead hold the key of their profile. */
function userIdIn(tenancy: Tenancy, table: Relation, column: Column, row: string): string {
  const key = soleKey(table, column);
  const parent = key && tenancy.catalog.relations.get(key.parent);
  const subject = parent && tenancy.people.get(parent.name);
  if (!parent || !subject || parent.name === AUTH_USERS || key.parentColumns[0] === subject.name) {
    return `${row}${column.name}`;
  }
  const alias = identifier(`${parent.rawName} of ${column.rawName}`);
  return `(select ${userIdIn(tenancy, parent, subject, `${alias}.`)} from ${parent.name} ${alias} ` +
    `where ${alias}.${key.parentColumns[0]} = ${row || `${table.alias}.`}${column.name})`;
}

/** A condition: this column of the table holds the signed-in user. */
export function isCaller(tenancy: Tenancy, table: Relation, column: Column, row = ""): string {
  const userId = userIdIn(tenancy, table, column, row);
  return column.baseType === "uuid" && userId === `${row}${column.name}`
    ? `${userId} = (select auth.uid())`
    : `${userId}::text = (select auth.jwt() ->> 'sub')`;
}

function tenantsInClaim({ source, path, shape }: Claim): string {
  const text = source === "setting"
    ? `nullif(current_setting(${literal(path.join("."))}, true), '')`
    : `(auth.jwt() #>> ${literal(`{${path.join(",")}}`)})`;
  if (shape === "scalar") return text;
  return `${shape === "map" ? "jsonb_object_keys" : "jsonb_array_elements_text"}(${text}::jsonb)`;
}

/** A condition: the expression is one of the caller's tenants. Nothing if only the caller's own word says which. */
function isCallersTenant(tenancy: Tenancy, expression: string): Boundary | undefined {
  const { members, root, tenantColumn } = tenancy;
  const owner = root && userColumns(tenancy, root.table).find((column) => /owner/i.test(column.rawName));
  const claims = tenancy.claims.filter((claim) => isTenantClaim(tenancy, claim) && !isForgeable(claim));
  const queries = [
    ...members
      ? [
        `select ${members.tenant.name} from ${members.table.name} where ${
          isCaller(tenancy, members.table, members.user)
        }`,
      ]
      : [],
    ...owner ? [`select ${root.key.name} from ${root.table.name} where ${isCaller(tenancy, root.table, owner)}`] : [],
    ...claims.map((claim) => `select ${tenantsInClaim(claim)}::${tenantColumn?.baseType}`),
  ];
  if (!tenantColumn || (!members && claims.length === 0)) return undefined;
  return {
    condition: `${expression} = any (array(select private.caller_tenants()))`,
    helpers: [defineHelper("private.caller_tenants()", `setof ${tenantColumn.baseType}`, queries.join("\n    union "))],
  };
}

/** A condition: the caller belongs to the tenant already or, where users create tenants, is its first member. */
export function mayJoin(tenancy: Tenancy, expression: string): Boundary | undefined {
  const { members, root } = tenancy;
  const belongs = isCallersTenant(tenancy, expression);
  if (!belongs || !members || !root || !isGranted(root.table, "authenticated", "insert")) return belongs;
  const isEmpty = defineHelper(
    `private.has_no_members(${members.tenant.baseType})`,
    "boolean",
    `select not exists (select from ${members.table.name} where ${members.tenant.name} = $1)`,
  );
  return {
    condition: `(${belongs.condition} or private.has_no_members(${expression}))`,
    helpers: [...belongs.helpers, isEmpty],
  };
}

/** Whether the app seems to let the invited write their own membership, which no general rule tells from a break-in. */
export function joinsFromClient({ catalog, members, root }: Tenancy): boolean {
  const hasInvitations = catalog.tables.some((table) => suggestsInvitation(table.rawName)) ||
    [root?.table, members?.table].some((table) => table?.columns.some((c) => suggestsInvitation(c.rawName)));
  const hasFunction = catalog.routines.some((routine) =>
    routine.definer && /invit|join/i.test(routine.source) &&
    [routine, ...routinesCalledBy(catalog, routine.source)].flatMap(({ source }) => accessesIn(catalog, source))
      .some(({ relation, command }) => relation === members?.table && command !== "select")
  );
  return hasInvitations && !hasFunction;
}

/** A condition that is true for every row that the caller may have business with. Nothing for a shared table. */
export function boundaryOf(tenancy: Tenancy, table: Relation, command: Command): Boundary | undefined {
  const ownership = ownershipOf(tenancy, table);
  if (ownership.kind === "shared") return undefined;
  if (ownership.kind === "personal") return personalBoundary(tenancy, table, ownership.column);
  if (ownership.kind === "joined") {
    const { columns, parent, parentColumns } = ownership.via;
    return joinedBoundary(tenancy, table, columns, tenancy.catalog.relations.get(parent), parentColumns);
  }
  const { column } = ownership;
  const isMembers = table === tenancy.members?.table;
  const key = column.baseType === tenancy.tenantColumn?.baseType
    ? column.name
    : `${column.name}::${tenancy.tenantColumn?.baseType}`;
  const inside = isMembers && command === "insert" ? mayJoin(tenancy, key) : isCallersTenant(tenancy, key);
  if (!inside) return undefined;
  // Its creator reads a new tenant back before becoming a member. A row of no tenant is not another tenant's.
  const creator = userColumns(tenancy, table).find((c) => isAuthorName(c.rawName) || isOwnerName(c.rawName));
  const also = ownership.kind === "root"
    ? creator && isCaller(tenancy, table, creator)
    : column.notNull
    ? undefined
    : isMembers && tenancy.members
    ? `${column.name} is null and ${isCaller(tenancy, table, tenancy.members.user)}`
    : `${column.name} is null`;
  return also ? { ...inside, condition: `(${inside.condition} or ${also})` } : inside;
}

/** The caller's own rows, and those of the people who share a tenant with them. */
function personalBoundary(tenancy: Tenancy, table: Relation, column: Column): Boundary {
  const { members } = tenancy;
  const own = `${isCaller(tenancy, table, column)}${column.notNull ? "" : ` or ${column.name} is null`}`;
  const inside = members && isCallersTenant(tenancy, members.tenant.name);
  if (!inside) return { condition: `(${own})`, helpers: [] };
  const query = `select ${userIdIn(tenancy, members.table, members.user, "")}::text from ${members.table.name}
    where ${inside.condition}`;
  return {
    condition: `(${own} or ${userIdIn(tenancy, table, column, "")}::text in (select private.caller_peers()))`,
    helpers: [...inside.helpers, defineHelper("private.caller_peers()", "setof text", query)],
  };
}

/** Through a definer, because the parent's own policies may be looser or stricter than this table's. */
function joinedBoundary(
  tenancy: Tenancy,
  table: Relation,
  columns: string[],
  parent: Relation | undefined,
  keys: string[],
): Boundary | undefined {
  const inside = parent && boundaryOf(tenancy, parent, "select");
  if (!inside) return undefined;
  const helper = `private.${identifier(`caller_${parent.rawName}_${keys.join("_").replaceAll('"', "")}`)}()`;
  const returns = `table (${keys.map((key, i) => `key_${i} ${columnOf(parent, key)?.type}`).join(", ")})`;
  const unset = columns.filter((name) => !columnOf(table, name)?.notNull).map((name) => ` or ${name} is null`);
  return {
    condition: `((${columns.join(", ")}) in (select * from ${helper})${unset.join("")})`,
    helpers: [
      ...inside.helpers,
      defineHelper(helper, returns, `select ${keys.join(", ")} from ${parent.name} where ${inside.condition}`),
    ],
  };
}
