// Fixes for the views and functions that run as their owner.
import { grantedColumns, policiesFor, type Relation, type Routine, sourcesOf } from "../catalog.ts";
import { comment } from "../sql-text.ts";
import type { Tenancy } from "../tenancy.ts";

/** `hidden` holds the tables of which some member was seen to read less than all of their tenant's rows. */
export function closeView({ catalog }: Tenancy, view: Relation, hidden: Set<Relation>): string {
  if (view.kind !== "view" || view.securityInvoker) {
    return comment(
      "Serve these rows through a view or function that keeps to the caller's tenants, and then:",
      `revoke all on ${view.name} from public, anon, authenticated;`,
    );
  }
  const statement = `alter view ${view.name} set (security_invoker = true);`;
  const closed = sourcesOf(catalog, view).filter((source) =>
    hidden.has(source) || grantedColumns(source, "authenticated", "select").length < source.columns.length ||
    (source.rls && !policiesFor(source, "authenticated", "select").some((policy) => policy.permissive))
  );
  if (closed.length === 0) return statement;
  return comment(
    `Members cannot read all of their rows in ${closed.map((source) => source.name).join(", ")}, so as the caller the`,
    "view would show them less. Filter it by the caller's tenants, or give them that access and then:",
    statement,
  );
}

/** Revoking it would cut off the members who use it, and only its author knows who that should be. */
export function explainRoutine(routine: Routine): string {
  return comment(
    "Have it, or the definer under it, check that the caller belongs to the tenant of each id that it is given.",
    "If only your server, your triggers and other definers call it:",
    `revoke all on routine ${routine.signature} from public, anon, authenticated;`,
  );
}
