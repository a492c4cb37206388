// Row Level Security (RLS) and grants: who can reach a relation at all, and whether anything stands in the way.
import { API_ROLES, COMMANDS, isGranted, isReachable, isView, type Relation, sourcesOf } from "../catalog.ts";
import type { Finding } from "../finding.ts";
import { closeView } from "../fixes.ts";
import { ownershipOf, type Tenancy } from "../tenancy.ts";

export function* checkAccess(tenancy: Tenancy): Generator<Finding> {
  for (const role of tenancy.catalog.roles.filter((role) => role.bypassesRls || role.superuser)) {
    yield {
      check: "role-bypasses-rls",
      object: `role ${role.name}`,
      risk: "No policy applies to this role, so its requests reach every tenant's rows.",
      mend: `alter role ${role.name} ${role.superuser ? "nosuperuser " : ""}nobypassrls;`,
    };
  }
  for (const relation of tenancy.catalog.exposed) {
    if (relation.kind === "table") yield* checkRowSecurity(tenancy, relation);
    yield* checkGrants(relation);
  }
  yield* checkViews(tenancy);
}

function* checkRowSecurity(tenancy: Tenancy, table: Relation): Generator<Finding> {
  const shared = ownershipOf(tenancy, table).kind === "shared";
  // Through its parent a partition has the parent's policies. Its own matter only if it can be named directly.
  if ((shared || table.partitionOf) && !isReachable(table)) return;
  if (!table.rls) {
    yield {
      check: "rls-off",
      object: table.name,
      risk: table.partitionOf
        ? `This partition can be queried by its own name, where the policies of ${table.partitionOf} do not apply.`
        : "Row Level Security (RLS) is off, so any grant on the table reaches all of its rows.",
      mend: table.partitionOf
        ? `revoke all on ${table.name} from public, anon, authenticated;`
        : `alter table ${table.name} enable row level security, force row level security;`,
    };
    return;
  }
  if (!table.forced && !shared) {
    yield {
      check: "rls-unforced",
      object: table.name,
      risk: "RLS is not forced, so the table's owner skips the policies, as do its views and functions.",
      mend: `alter table ${table.name} force row level security;`,
    };
  }
  const unserved = COMMANDS.filter((command) =>
    isGranted(table, "authenticated", command) &&
    !table.policies.some((p) => p.permissive && p.commands.includes(command) && p.roles.includes("authenticated"))
  ).join(", ");
  if (unserved) {
    yield {
      check: "grant-without-policy",
      object: table.name,
      risk: `Signed-in users are granted ${unserved}, which no policy allows. ` +
        "Such a request can succeed on no rows, and the first broad policy opens it unnoticed.",
      mend: `revoke ${unserved} on ${table.name} from public, authenticated;`,
    };
  }
}

function* checkGrants(relation: Relation): Generator<Finding> {
  const anon = new Set([...relation.grants.anon, ...relation.columns.flatMap((column) => column.grants.anon)]);
  if (anon.size > 0) {
    yield {
      check: "anon-grant",
      object: relation.name,
      risk: `Anyone with the publishable key has ${[...anon].join(", ")} on this ${relation.kind}, ` +
        "through anon or PUBLIC, without signing in.",
      mend: `revoke all on ${relation.name} from public, anon;`,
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

function* checkViews(tenancy: Tenancy): Generator<Finding> {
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
    const guarded = sourcesOf(catalog, view).filter((source) => ownershipOf(tenancy, source).kind !== "shared");
    if (guarded.length === 0 && view.kind !== "foreign table") continue;
    yield {
      check: "view-bypasses-rls",
      object: view.name,
      risk: view.kind === "view"
        ? `It reads ${guarded.map((source) => source.name).join(", ")} as its owner, past the caller's policies.`
        : `A ${view.kind} has no RLS, so whoever may read it reads every tenant's rows.`,
      mend: closeView(view),
    };
  }
}
