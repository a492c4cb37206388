// Row Level Security (RLS) and grants: who can reach a relation at all, and whether anything stands in the way.
import {
  API_ROLES,
  type Command,
  COMMANDS,
  isGranted,
  isReachable,
  isView,
  policiesFor,
  type Relation,
  sourcesOf,
} from "../catalog.ts";
import { causes } from "../causes.ts";
import type { Draft } from "../finding.ts";
import { closeView } from "../fixes/definers.ts";
import { enableRls } from "../fixes/policies.ts";
import { comment } from "../sql-text.ts";
import { isOwned, type Tenancy } from "../tenancy.ts";
import { isReadIndirectly, usedByAnon } from "./usage.ts";

/** `hidden` holds the tables of which some member was seen to read less than all of their tenant's rows. */
export function* checkAccess(tenancy: Tenancy, hidden: Set<Relation>): Generator<Draft> {
  for (const role of tenancy.catalog.roles.filter((role) => role.bypassesRls || role.superuser)) {
    yield {
      check: "role-bypasses-rls",
      object: `role ${role.name}`,
      cause: causes.bypass(role.name),
      risk: "No policy applies to this role, so its requests reach every tenant's rows.",
      mend: `alter role ${role.name} ${role.superuser ? "nosuperuser " : ""}nobypassrls;`,
    };
  }
  for (const relation of tenancy.catalog.exposed) {
    if (relation.kind === "table") yield* checkRowSecurity(tenancy, relation);
    yield* checkGrants(tenancy, relation);
  }
  yield* checkViews(tenancy, hidden);
}

function* checkRowSecurity(tenancy: Tenancy, table: Relation): Generator<Draft> {
  const shared = !isOwned(tenancy, table);
  // Through its parent a partition has the parent's policies. Its own matter only if it can be named directly.
  if ((shared || table.partitionOf) && !isReachable(table)) return;
  if (!table.rls) {
    yield {
      check: "rls-off",
      object: table.name,
      severity: !isReachable(table) ? "low" : shared ? "medium" : "high",
      cause: causes.rlsOff(table),
      risk: table.partitionOf
        ? `This partition can be queried by its own name, where the policies of ${table.partitionOf} do not apply.`
        : "Row Level Security (RLS) is off, so any grant on the table reaches all of its rows.",
      mend: enableRls(tenancy, table),
    };
    return;
  }
  if (!table.forced && !shared) {
    const force = `alter table ${table.name} force row level security;`;
    yield {
      check: "rls-unforced",
      object: table.name,
      risk: "RLS is not forced, so the table's owner skips the policies, as do its views and functions.",
      mend: table.ownerBypassesRls ? force : comment("If none of its owner's functions relies on that:", force),
    };
  }
  yield* checkUnservedGrants(tenancy, table);
}

function* checkUnservedGrants({ catalog }: Tenancy, table: Relation): Generator<Draft> {
  const isServed = (command: Command) => policiesFor(table, "authenticated", command).some((p) => p.permissive);
  const unserved = COMMANDS.filter((command) => isGranted(table, "authenticated", command) && !isServed(command));
  if (unserved.length === 0) return;
  // An upsert needs UPDATE, a filter needs SELECT, and a policy or function that finds no rows today would fail.
  const isNeeded = (command: Command) =>
    (command === "update" && isServed("insert")) || (command === "select" && COMMANDS.some(isServed)) ||
    isReadIndirectly(catalog, table, command);
  const revoke = (commands: Command[]) => `revoke ${commands.join(", ")} on ${table.name} from authenticated;`;
  const [needed, spare] = [unserved.filter(isNeeded), unserved.filter((command) => !isNeeded(command))];
  yield {
    check: "grant-without-policy",
    object: table.name,
    risk: `Signed-in users are granted ${unserved.join(", ")}, which no policy allows. ` +
      "Such a request can succeed on no rows, and the first broad policy opens it unnoticed.",
    mend: [
      ...spare.length > 0 ? [revoke(spare)] : [],
      ...needed.length > 0 ? [comment("If no upsert, filter, policy or function needs it:", revoke(needed))] : [],
    ].join("\n"),
  };
}

function* checkGrants(tenancy: Tenancy, relation: Relation): Generator<Draft> {
  const anon = new Set([...relation.grants.anon, ...relation.columns.flatMap((column) => column.grants.anon)]);
  if (anon.size > 0) {
    const { authenticated } = relation.grants;
    const revoke = `revoke all on ${relation.name} from public, anon;` +
      (relation.grantedToPublic && authenticated.length > 0
        ? `\ngrant ${authenticated.join(", ")} on ${relation.name} to authenticated, service_role;`
        : "");
    yield {
      check: "anon-grant",
      object: relation.name,
      risk: `Anyone with the publishable key has ${[...anon].join(", ")} on this ${relation.kind}, ` +
        "through anon or PUBLIC, without signing in.",
      mend: usedByAnon(tenancy.catalog).has(relation)
        ? comment("If no visitor and no API key needs it:", revoke)
        : revoke,
    };
  }
  if (relation.kind === "table" && API_ROLES.some((role) => relation.grants[role].includes("truncate"))) {
    yield {
      check: "truncate-grant",
      object: relation.name,
      risk: "TRUNCATE ignores RLS: one statement run as an API role empties the table for every tenant.",
      mend: `revoke truncate on ${relation.name} from public, anon, authenticated;`,
    };
  }
}

function* checkViews(tenancy: Tenancy, hidden: Set<Relation>): Generator<Draft> {
  const { catalog } = tenancy;
  const reached = new Set(catalog.exposed.filter((r) => isView(r) || r.kind === "foreign table").filter(isReachable));
  for (const view of reached) {
    if (view.securityInvoker) {
      // It is only as safe as the views under it, which may lie in a schema that is not served.
      for (const source of view.reads.map((name) => catalog.relations.get(name))) {
        if (source && isView(source) && isReachable(source)) reached.add(source);
      }
      continue;
    }
    const guarded = sourcesOf(catalog, view).filter((source) => isOwned(tenancy, source));
    if (guarded.length === 0 && view.kind !== "foreign table") continue;
    yield {
      check: "view-bypasses-rls",
      object: view.name,
      cause: causes.view(view),
      risk: view.kind === "view"
        ? `It reads ${guarded.map((source) => source.name).join(", ")} as its owner, past the caller's policies.`
        : `A ${view.kind} has no RLS, so whoever may read it reads every tenant's rows.`,
      mend: closeView(tenancy, view, hidden),
    };
  }
}
