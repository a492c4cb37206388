// What a piece of SQL uses, however indirectly. Postgres records nothing for function bodies, so this goes by names.
import {
  API_ROLES,
  type ApiRole,
  type Catalog,
  type Command,
  isView,
  policiesFor,
  type Relation,
  type Routine,
  sourcesOf,
} from "./catalog.ts";
import { conditionOf, textOf } from "./conditions.ts";
import { withoutComments } from "./sql-text.ts";

/** Matches SQL that asks who the caller is. */
export const ASKS_FOR_CALLER = /\bauth"?\."?\w+"?\(|current_setting\(|\b(current|session)_(user|role)\b/i;

const NAME = String.raw`(?:(?<schema>"[^"]+"|\w+)\.)?(?<name>"[^"]+"|\w+)`;
const CALL = new RegExp(String.raw`${NAME}\s*\(`, "g");
const ACCESS = new RegExp(
  String.raw`(?:\b(?<verb>insert\s+into|update|delete\s+from|from|join|using)\s|,)[\s(]*(?:only\s+)?${NAME}(?![\w."])`,
  "gi",
);

/** Remembers the results for each catalog: the probes ask the same questions thousands of times. */
export function cached<Args extends unknown[], T>(compute: (catalog: Catalog, ...args: Args) => T) {
  const caches = new WeakMap<Catalog, Map<string, { value: T }>>();
  return (catalog: Catalog, ...args: Args): T => {
    const cache = caches.get(catalog) ?? new Map<string, { value: T }>();
    const key = args.join("\0");
    const entry = cache.get(key) ?? { value: compute(catalog, ...args) };
    caches.set(catalog, cache.set(key, entry));
    return entry.value;
  };
}

function resolve<T extends { schema: string; rawName: string }>(candidates: T[], match: RegExpMatchArray): T[] {
  const [schema, name] = [match.groups?.schema, match.groups?.name]
    .map((part) => part?.startsWith('"') ? part.slice(1, -1) : part?.toLowerCase());
  return candidates.filter((one) => one.rawName === name && (schema ? one.schema === schema : one.schema !== "auth"));
}

/** Those of the functions that the SQL calls itself. */
export function calledIn<T extends { schema: string; rawName: string }>(functions: T[], text: string): T[] {
  return [...withoutComments(text).matchAll(CALL)].flatMap((match) => resolve(functions, match));
}

const routinesIn = cached((catalog, text: string) => calledIn(catalog.routines, text));

/** The relations that the SQL reads or writes itself. */
export const accessesIn = cached((catalog, text: string) => {
  const relations = [...catalog.relations.values()];
  return [...withoutComments(text).matchAll(ACCESS)].flatMap((match) => {
    const verb = match.groups?.verb?.toLowerCase() ?? "";
    const command: Command = (["insert", "update", "delete"] as const).find((one) => verb.startsWith(one)) ?? "select";
    return resolve(relations, match).map((relation) => ({ relation, command }));
  });
});

export const routinesCalledBy = cached((catalog, text: string) => {
  const routines = new Set(routinesIn(catalog, text));
  for (const routine of routines) routinesIn(catalog, routine.source).forEach((called) => routines.add(called));
  return [...routines];
});

export const withCalledSource = cached((catalog, text: string) =>
  [text, ...routinesCalledBy(catalog, text).map((routine) => routine.source)].map(withoutComments).join("\n")
);

/** The relations that the SQL, or a function under it, names. */
export function relationsUsedBy(catalog: Catalog, text: string): Relation[] {
  const texts = [text, ...routinesCalledBy(catalog, text).map((routine) => routine.source)];
  return [...new Set(texts.flatMap((one) => accessesIn(catalog, one).map(({ relation }) => relation)))];
}

/** The policies' conditions for a command. Postgres drops the other permissive ones if one is plainly `true`. */
function conditionsFor(table: Relation, role: ApiRole, command: Command): string[] {
  const policies = table.rls ? policiesFor(table, role, command) : [];
  const clauses: Command[] = command === "update" ? ["update", "insert"] : [command];
  return clauses.flatMap((clause) => {
    const isOpen = policies.some((policy) => policy.permissive && conditionOf(policy, clause) === "true");
    return policies.filter((policy) => !(isOpen && policy.permissive)).map((policy) => conditionOf(policy, clause));
  });
}

/** What decides which rows the role reaches: a table's policies, or a view's query. */
export function accessRulesOf(catalog: Catalog, relation: Relation, role: ApiRole, command: Command): string[] {
  if (!isView(relation)) return conditionsFor(relation, role, command);
  if (relation.kind !== "view") return [];
  // A view's functions run as the caller even where its tables are read as the owner.
  const sources = relation.reads.filter((name) =>
    relation.securityInvoker || catalog.relations.get(name)?.kind === "view"
  );
  const written = relation.securityInvoker && command !== "select" ? relation.reads : [];
  const verb = { select: "from", insert: "insert into", update: "update", delete: "delete from" }[command];
  return [...relation.calls, ...sources.map((name) => `from ${name}`), ...written.map((name) => `${verb} ${name}`)];
}

/** What else a write runs: triggers, checks, indexes, generated columns, and the defaults of the columns not `named`. */
export function sideEffectsOf(
  catalog: Catalog,
  relation: Relation,
  command: Command,
  named: readonly string[] = [],
): string[] {
  if (command === "select") return [];
  return [relation, ...sourcesOf(catalog, relation)].flatMap((table) => {
    const triggers = table.triggers.filter((trigger) => trigger.enabled && trigger.commands.includes(command))
      .map((trigger) => trigger.definition.replace(/^.*? FOR EACH /, ""));
    if (command === "delete") return triggers;
    const computed = table.columns.filter((c) => c.automatic || (command === "insert" && !named.includes(c.name)));
    return [
      ...triggers,
      ...table.checks.map((check) => check.expression),
      ...table.indexes.map((index) => index.expressions),
      ...table.columns.flatMap((column) => column.domainChecks),
      ...computed.flatMap((column) => column.default ?? []),
    ];
  });
}

export interface Reach {
  texts: Set<string>;
  relations: Set<Relation>;
  routines: Set<Routine>;
}

/**
 * What the SQL sets off with the role's own rights: functions down to the first definer, and the policies and triggers
 * of the tables on the way. With "planned", only what is part of the statement itself, so no function's body.
 */
export const reachAs = cached((catalog, role: ApiRole, text: string, depth: "planned" | "run"): Reach => {
  const reach: Reach = { texts: new Set([text]), relations: new Set(), routines: new Set() };
  for (const current of reach.texts) {
    for (const routine of routinesIn(catalog, current)) {
      reach.routines.add(routine);
      if (depth === "run" && !routine.definer) reach.texts.add(routine.source);
    }
    for (const { relation, command } of accessesIn(catalog, current)) {
      reach.relations.add(relation);
      const more = [...accessRulesOf(catalog, relation, role, command), ...sideEffectsOf(catalog, relation, command)];
      more.forEach((one) => reach.texts.add(one));
    }
  }
  return reach;
});

/** All the SQL that access to the relation or routine depends on, as any role and through definers too. */
export function sourceBehind(catalog: Catalog, subject: Relation | Routine): Reach {
  return behind(catalog, "source" in subject ? `${subject.name}()` : `from ${subject.name}`);
}

const behind = cached((catalog, text: string): Reach => {
  const reach: Reach = { texts: new Set([text]), relations: new Set(), routines: new Set() };
  for (const current of reach.texts) {
    for (const routine of routinesIn(catalog, current)) {
      reach.routines.add(routine);
      reach.texts.add(routine.source);
    }
    for (const { relation } of accessesIn(catalog, current)) {
      reach.relations.add(relation);
      const sources = relation.reads.map((name) => `from ${name}`);
      [...relation.policies.map(textOf), ...relation.calls, ...sources].forEach((one) => reach.texts.add(one));
    }
  }
  return reach;
});

/** The conditions of every policy for an API role, Storage's included. */
export function allConditions(catalog: Catalog): { table: Relation; condition: string }[] {
  return [...catalog.relations.values()].flatMap((table) =>
    table.policies.filter((policy) => API_ROLES.some((role) => policy.roles.includes(role)))
      .flatMap(({ using, check }) => [using, check].flatMap((condition) => condition ? [{ table, condition }] : []))
  );
}

/** Those conditions and the functions under them, as one text. */
export const policySource = cached((catalog) =>
  withCalledSource(catalog, [...new Set(allConditions(catalog).map(({ condition }) => condition))].join("\n"))
);

/** The source of the triggers that run when a user signs up. */
export function signUpSource(catalog: Catalog): string {
  const triggers = catalog.relations.get("auth.users")?.triggers ?? [];
  return withCalledSource(catalog, triggers.map((trigger) => trigger.definition).join("\n"));
}
