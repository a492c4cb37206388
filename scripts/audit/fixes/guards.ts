// Triggers that refuse a write. They bind the API roles only, so definer functions and the service role go on working.
import type { Column, Relation } from "../catalog.ts";
import { comment, identifier, literal } from "../sql-text.ts";
import type { Tenancy } from "../tenancy.ts";
import { isCaller, joinsFromClient, mayJoin, withHelpers } from "./boundary.ts";
import { JOINS_FROM_CLIENT } from "./policies.ts";

const IS_API_ROLE = "current_user in ('anon', 'authenticated')";

/** A row of no tenant can still be given one. */
export function freezeColumn(table: Relation, { name }: Column): string {
  return withHelpers(
    [`create schema if not exists private;
create or replace function private.refuse_move() returns trigger language plpgsql set search_path = ''
  as $$ begin raise insufficient_privilege using message = 'A row cannot move to another tenant.'; end $$;`],
    `create or replace trigger refuse_move before update on ${table.name} for each row
  when (old.${name} <> new.${name} and ${IS_API_ROLE}) execute function private.refuse_move();`,
  );
}

/** Lets users point the column only at a tenant that they may join. */
export function guardTenantColumn(tenancy: Tenancy, table: Relation, column: Column): string {
  const allowed = column.category === "A" ? undefined : mayJoin(tenancy, `new.${column.name}`);
  if (!allowed) {
    return comment(`Let only a definer function that checks the caller write ${table.name}.${column.name}.`);
  }
  if (table === tenancy.members?.table && joinsFromClient(tenancy)) return comment(JOINS_FROM_CLIENT);
  const refused = `new.${column.name} is not null and ${allowed.condition} is not true`;
  return withHelpers(allowed.helpers, guard(table, column, column.rawName, refused));
}

/** Lets only those who hold the value give it, to themselves or to anyone else. `user` says who holds a row. */
export function guardValue(tenancy: Tenancy, table: Relation, column: Column, value: string, user?: Column): string {
  const holds = user
    ? ` and not exists (select from ${table.name} own
    where ${isCaller(tenancy, table, user, "own.")} and own.${column.name} = ${literal(value)})`
    : "";
  return guard(table, column, `${column.rawName}_${value}`, `new.${column.name} = ${literal(value)}${holds}`);
}

function guard(table: Relation, column: Column, label: string, refused: string): string {
  const name = identifier(`guard_${label}_${table.rawName}`.replace(/\W/g, "_"));
  return `create schema if not exists private;
create or replace function private.${name}() returns trigger
  language plpgsql security definer set search_path = '' as $body$
begin
  if new.${column.name} is distinct from old.${column.name} and ${refused} then
    raise insufficient_privilege using message = ${literal(`You may not set ${column.rawName} to this value.`)};
  end if;
  return new;
end $body$;
create or replace trigger ${name} before insert or update on ${table.name} for each row
  when (${IS_API_ROLE}) execute function private.${name}();`;
}
