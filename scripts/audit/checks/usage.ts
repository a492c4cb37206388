// What an app may be relying on. A fix that would revoke any of it is given as an explanation.
import {
  type Catalog,
  type Command,
  COMMANDS,
  isCallable,
  isGranted,
  isView,
  policiesFor,
  type Relation,
  type Routine,
} from "../catalog.ts";
import { claimsIn } from "../claims.ts";
import { alternativesOf, conditionOf } from "../conditions.ts";
import { accessesIn, allConditions, cached, reachAs, withCalledSource } from "../dependencies.ts";
import { suggestsSecret } from "../names.ts";

/** Whether the SQL asks for a signed-in user, and offers no other way in. */
function needsUser(catalog: Catalog, sql: string): boolean {
  const source = withCalledSource(catalog, sql);
  return /\bauth"?\."?(uid|jwt|role|email)\b/i.test(source) && !/'anon'|uid\(\)[^;]{0,12} is null\)/i.test(source) &&
    !claimsIn(catalog, sql).some((claim) => claim.source !== "token");
}

/** The relations and routines that seem to serve visitors or API keys, and all that those run as anon. */
export const usedByAnon = cached((catalog): Set<Relation | Routine> => {
  const isOpen = (relation: Relation, command: Command) =>
    isGranted(relation, "anon", command) && (isView(relation) || (relation.kind === "table" && !relation.rls) ||
      policiesFor(relation, "anon", command).filter((policy) => policy.permissive)
        .flatMap((policy) => alternativesOf(conditionOf(policy, command))).some((one) => !needsUser(catalog, one)));
  const verbs = { select: "from", insert: "insert into", update: "update", delete: "delete from" };
  const entries = [
    ...[...catalog.relations.values()].flatMap((relation) =>
      COMMANDS.filter((command) => isOpen(relation, command)).map((command) => `${verbs[command]} ${relation.name}`)
    ),
    ...catalog.routines.filter((routine) =>
      isCallable(routine) && routine.executableBy.includes("anon") && catalog.schemas.includes(routine.schema) &&
      (!needsUser(catalog, routine.source) || routine.parameters.some(({ name }) => suggestsSecret(name)))
    ).map((routine) => `${routine.name}()`),
  ];
  const reaches = entries.map((entry) => reachAs(catalog, "anon", entry, "run"));
  const texts = reaches.flatMap((reach) => [...reach.texts]).filter((text) => text.startsWith("nextval"));
  return new Set([
    ...reaches.flatMap(({ relations, routines }) => [...relations, ...routines]),
    ...[...catalog.relations.values()].filter((r) => r.kind === "sequence" && texts.some((t) => t.includes(r.name))),
  ]);
});

/** The routines that anon's queries run. On some hosted images, denying one of them would crash the server. */
export const runByAnonQueries = cached((catalog): Set<Routine> => {
  const granted = [...catalog.relations.values()].filter((r) => COMMANDS.some((c) => isGranted(r, "anon", c)));
  return new Set(granted.flatMap(({ name }) => {
    const statements = `insert into ${name}; update ${name}; delete from ${name}; select from ${name}`;
    return [...reachAs(catalog, "anon", statements, "run").routines];
  }));
});

/** Whether a policy, view or function runs the command on the table with the caller's rights. */
export function isReadIndirectly(catalog: Catalog, table: Relation, command: Command): boolean {
  return indirectAccesses(catalog).has(`${command} ${table.name}`);
}

const indirectAccesses = cached((catalog) => {
  const texts = [
    ...allConditions(catalog).map(({ condition }) => condition),
    ...catalog.routines.filter((routine) => !routine.definer).map((routine) => routine.source),
    ...[...catalog.relations.values()].flatMap((r) => r.securityInvoker ? r.reads.map((name) => `from ${name}`) : []),
  ];
  const accesses = texts.flatMap((text) => accessesIn(catalog, text));
  return new Set(
    accesses.flatMap(({ relation, command }) => [`select ${relation.name}`, `${command} ${relation.name}`]),
  );
});
