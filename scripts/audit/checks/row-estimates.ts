// For `Prefer: count=planned` the Data API returns the planner's estimate, which comes from every tenant's rows.
import { API_ROLES, type Catalog, isGranted, policiesFor, type Policy, type Relation } from "../catalog.ts";
import { routinesCalledBy } from "../dependencies.ts";
import type { Draft } from "../finding.ts";
import { withHelpers } from "../fixes/boundary.ts";
import { literal } from "../sql-text.ts";
import { isOwned, type Tenancy } from "../tenancy.ts";

/** Whether it is a policy that the planner folds to false under EXPLAIN, and that hides no row otherwise. */
export function hidesEstimates(catalog: Catalog, policy: Policy): boolean {
  return !policy.permissive && routinesCalledBy(catalog, policy.using ?? "")
    .some(({ volatility, source }) => volatility === "immutable" && /current_query\(\)/i.test(source));
}

/** The planner calls an immutable function once. Inside a function its plan is cached, so there it must be false. */
const IS_ROW_ESTIMATE = `create schema if not exists private;
create or replace function private.is_row_estimate()
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
declare
  call_stack text;
begin
  if current_query() not ilike 'explain%' or coalesce(current_setting('request.method', true), '') = '' then
    return false;
  end if;
  get diagnostics call_stack = pg_context;
  return strpos(call_stack, E'\\n') = 0;
end $$;`;

export function* checkRowEstimates(tenancy: Tenancy): Generator<Draft> {
  const { catalog } = tenancy;
  const rolesOf = (table: Relation) =>
    API_ROLES.filter((role) => {
      const policies = policiesFor(table, role, "select");
      return isGranted(table, role, "select") && policies.some((policy) => policy.permissive) &&
        !policies.some((policy) => hidesEstimates(catalog, policy));
    });
  const tables = catalog.exposed.filter((table) => table.rls && isOwned(tenancy, table) && rolesOf(table).length > 0);
  if (tables.length === 0) return;

  const roles = API_ROLES.filter((role) => tables.some((table) => rolesOf(table).includes(role))).join(", ");
  const isDefined = catalog.routines.some(({ name }) => name === "private.is_row_estimate");
  const statements = `grant execute on function private.is_row_estimate to ${roles};
do $$ declare target text; begin
  foreach target in array array[${tables.map(({ name }) => literal(name)).join(", ")}] loop
    execute format('drop policy if exists "no row estimates" on %s', target);
    execute format('create policy "no row estimates" on %s as restrictive for select to ${roles}
      using (not private.is_row_estimate())', target);
  end loop;
end $$;`;
  yield {
    check: "row-estimate-leak",
    object: "database",
    cause: "Row estimates come from every tenant's rows",
    risk: `With Prefer: count=planned, the Data API returns an estimate that ignores RLS, so a user can confirm a ` +
      `guessed value or count another tenant's rows. ${
        tables.length === 1 ? "One table allows" : `${tables.length} tables allow`
      } it, such as ${tables[0]?.name}.`,
    mend: withHelpers(
      isDefined ? [] : [IS_ROW_ESTIMATE],
      `-- count=planned then gives 0. count=exact works as before.\n${statements}`,
    ),
  };
}
