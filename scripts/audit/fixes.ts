// SQL that more than one finding offers as its fix. Each piece can be run twice.
import { type Column, columnOf, type Command, type Relation } from "./catalog.ts";
import { identifier } from "./sql-text.ts";
import { AUTH_USERS, ownershipOf, soleKey, type Tenancy } from "./tenancy.ts";

export const CALLER_TENANTS = "private.caller_tenants()";

/** A condition: this column of the table holds the signed-in user, directly or through a table of profiles. */
function isCaller(tenancy: Tenancy, table: Relation, column: Column): string {
  const key = soleKey(table, column);
  const parent = key && tenancy.catalog.relations.get(key.parent);
  const subject = parent && tenancy.people.get(parent.name);
  if (!parent || !subject || parent.name === AUTH_USERS || key.parentColumns[0] === subject.name) {
    return `${column.name} = (select ${column.baseType === "uuid" ? "auth.uid()" : "auth.jwt() ->> 'sub'"})`;
  }
  return `${column.name} in (select ${key.parentColumns[0]} from ${parent.name} where ${
    isCaller(tenancy, parent, subject)
  })`;
}

export function defineCallerTenants(tenancy: Tenancy): string {
  const { table, tenant, user } = tenancy.members;
  return `create schema if not exists private;
create or replace function ${CALLER_TENANTS} returns setof ${tenant.baseType}
  language sql stable security definer set search_path = ''
  as $$ select ${tenant.name} from ${table.name} where ${isCaller(tenancy, table, user)} $$;
revoke all on function ${CALLER_TENANTS} from public, anon;
grant execute on function ${CALLER_TENANTS} to authenticated;`;
}

/** A condition that is true for the rows that the caller has any business with, or nothing for a shared table. */
export function boundaryOf(tenancy: Tenancy, table: Relation, command: Command): string | undefined {
  const ownership = ownershipOf(tenancy, table);
  const { members } = tenancy;
  switch (ownership.kind) {
    case "root":
    case "tenant":
      return `${ownership.column.name} = any (array(select ${CALLER_TENANTS}))`;
    case "joined": {
      const { columns, parent, parentColumns } = ownership.via;
      return `(${columns.join(", ")}) in (select ${parentColumns.join(", ")} from ${parent})`;
    }
    case "personal": {
      const own = isCaller(tenancy, table, ownership.column);
      const key = soleKey(members.table, members.user);
      const shown = key?.parent === table.name ? columnOf(table, key.parentColumns[0]) : ownership.column;
      const isProfile = tenancy.people.has(table.name) && shown?.baseType === members.user.baseType;
      return command === "select" && isProfile
        ? `${own} or ${shown.name} in (select ${members.user.name} from ${members.table.name})`
        : own;
    }
    case "shared":
      return undefined;
  }
}

/** A restrictive policy closes a leak whichever permissive policy causes it, and opens nothing. */
export function restrictToTenant(tenancy: Tenancy, table: Relation, command: Command): string {
  const boundary = boundaryOf(tenancy, table, command);
  if (!boundary) return `revoke ${command} on ${table.name} from public, anon, authenticated;`;
  const name = identifier(`${command} stays inside the tenant`);
  return [
    ...(boundary.includes(CALLER_TENANTS) ? [defineCallerTenants(tenancy)] : []),
    `alter table ${table.name} enable row level security;`,
    `drop policy if exists ${name} on ${table.name};`,
    `create policy ${name} on ${table.name} as restrictive for ${command} to authenticated`,
    `  ${command === "insert" ? "with check" : "using"} (${boundary});`,
  ].join("\n");
}

export function freezeColumns(table: Relation, columns: string[]): string {
  const of = (row: string) => `(${columns.map((name) => `${row}.${name}`).join(", ")})`;
  return `create schema if not exists private;
create or replace function private.refuse_move() returns trigger language plpgsql set search_path = ''
  as $$ begin raise insufficient_privilege using message = 'A row cannot move to another tenant.'; end $$;
create or replace trigger refuse_move before update on ${table.name} for each row
  when (${of("old")} is distinct from ${of("new")}) execute function private.refuse_move();`;
}

export function closeView(view: Relation): string {
  return view.kind === "view" && !view.securityInvoker
    ? `alter view ${view.name} set (security_invoker = true);`
    : `revoke all on ${view.name} from public, anon, authenticated;`;
}
