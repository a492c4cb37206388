// What the audit knows about a database: relations, routines and grants, read once from pg_catalog.
// Every `name` is quoted where SQL needs it, so it can go into a statement as it is.
import type { ReservedSql } from "postgres";
import { z } from "zod";
import { DENIED_FUNCTIONS, RELATIONS, ROLES, ROUTINES, SERVED_SCHEMAS } from "./catalog-queries.ts";

export const COMMANDS = ["select", "insert", "update", "delete"] as const;
export type Command = (typeof COMMANDS)[number];
export const API_ROLES = ["anon", "authenticated"] as const;
export type ApiRole = (typeof API_ROLES)[number];

const names = z.array(z.string());
const grants = z.object({ anon: names, authenticated: names });

const columnSchema = z.object({
  name: z.string(),
  rawName: z.string(),
  type: z.string(),
  /** Without domain or length. */
  baseType: z.string(),
  /** pg_type.typcategory: S text, N number, E enum, A array, D date and time, B boolean… */
  category: z.string(),
  maxLength: z.number().nullable(),
  notNull: z.boolean(),
  default: z.string().nullable(),
  /** Generated or identity: Postgres fills it. */
  automatic: z.boolean(),
  enumLabels: names,
  domainChecks: names,
  grants,
});

const foreignKeySchema = z.object({
  name: z.string(),
  columns: names,
  parent: z.string(),
  parentColumns: names,
  onDelete: z.enum(["no action", "restrict", "cascade", "set null", "set default"]),
  inherited: z.boolean(),
});

const policySchema = z.object({
  name: z.string(),
  commands: z.array(z.enum(COMMANDS)),
  permissive: z.boolean(),
  roles: z.array(z.enum(API_ROLES)),
  using: z.string().nullable(),
  usingTree: z.string().nullable(),
  check: z.string().nullable(),
});

const triggerSchema = z.object({
  name: z.string(),
  commands: z.array(z.enum(COMMANDS)),
  before: z.boolean(),
  enabled: z.boolean(),
  definition: z.string(),
  routine: z.string(),
});

const relationSchema = z.object({
  name: z.string(),
  schema: z.string(),
  rawName: z.string(),
  /** How the relation's own policies refer to it. */
  alias: z.string(),
  kind: z.enum(["table", "view", "materialized view", "foreign table", "sequence"]),
  partitionOf: z.string().nullable(),
  /** The condition under which a row has a partition to go to. */
  partitionBounds: z.string().nullable(),
  fromExtension: z.boolean(),
  inUsableSchema: z.boolean(),
  ownerBypassesRls: z.boolean(),
  grantedToPublic: z.boolean(),
  rls: z.boolean(),
  forced: z.boolean(),
  securityInvoker: z.boolean(),
  /** Commands that Postgres can carry out on it, whoever asks. */
  supports: z.array(z.enum(COMMANDS)),
  /** Privileges on the whole relation, however they were come by. */
  grants,
  columns: z.array(columnSchema),
  foreignKeys: z.array(foreignKeySchema),
  checks: z.array(z.object({ name: z.string(), columns: names, expression: z.string() })),
  indexes: z.array(
    z.object({
      columns: names,
      unique: z.boolean(),
      primary: z.boolean(),
      partial: z.boolean(),
      expressions: z.string(),
    }),
  ),
  policies: z.array(policySchema),
  triggers: z.array(triggerSchema),
  /** For a view, the relations and routines that its query names. */
  reads: names,
  calls: names,
});

const routineSchema = z.object({
  oid: z.number(),
  name: z.string(),
  rawName: z.string(),
  signature: z.string(),
  schema: z.string(),
  definer: z.boolean(),
  fixedSearchPath: z.boolean(),
  volatility: z.enum(["immutable", "stable", "volatile"]),
  returns: z.string(),
  source: z.string(),
  parameters: z.array(z.object({ name: z.string(), type: z.string(), enumLabels: names, optional: z.boolean() })),
  executableBy: z.array(z.enum(API_ROLES)),
  anonUsesSchema: z.boolean(),
});

const roleSchema = z.object({ name: z.enum(API_ROLES), bypassesRls: z.boolean(), superuser: z.boolean() });

const deniedSchema = z.object({
  role: z.enum(API_ROLES),
  schema: z.string(),
  rawName: z.string(),
  always: z.boolean(),
});

export type Column = z.infer<typeof columnSchema>;
export type ForeignKey = z.infer<typeof foreignKeySchema>;
export type Policy = z.infer<typeof policySchema>;
export type Trigger = z.infer<typeof triggerSchema>;
export type Relation = z.infer<typeof relationSchema>;
export type Routine = z.infer<typeof routineSchema>;

export interface Catalog {
  /** The audited schemas: those that the Data API serves. */
  schemas: string[];
  /** Every relation outside Postgres's own schemas, by name. */
  relations: Map<string, Relation>;
  /** The relations of the audited schemas that no extension owns. */
  exposed: Relation[];
  /** The project's own tables, in any schema. */
  tables: Relation[];
  /** The project's own routines, in any schema. */
  routines: Routine[];
  roles: z.infer<typeof roleSchema>[];
  deniedFunctions: z.infer<typeof deniedSchema>[];
}

/** Supabase manages these, so their routines are not the project's to fix. */
const PLATFORM_SCHEMAS = `auth storage realtime _realtime _analytics vault graphql graphql_public extensions pgsodium
  pgsodium_masks pgbouncer supabase_functions supabase_migrations net cron pgmq`.split(/\s+/);

/** Must run inside a transaction. Without `served`, it works out which schemas the Data API serves. */
export async function readCatalog(sql: ReservedSql, served?: string[]): Promise<Catalog> {
  // With no search path Postgres prints every name in full. JIT would take far longer than the queries.
  await sql.unsafe("set local search_path = ''; set local jit = off");
  const roles = z.array(roleSchema).parse([...await sql.unsafe(ROLES)]);
  if (roles.length < API_ROLES.length) {
    throw new Error("this is not a Supabase database: it lacks the role anon or authenticated");
  }
  const found = await sql`select nspname from pg_namespace`;
  const missing = served?.find((schema) => !found.some((row) => row.nspname === schema));
  if (missing !== undefined) throw new Error(`the schema "${missing}" does not exist`);

  const relations = z.array(relationSchema).parse([...await sql.unsafe(RELATIONS)]);
  const skipped = PLATFORM_SCHEMAS.filter((schema) => !served?.includes(schema));
  const own = relations.filter((relation) => !skipped.includes(relation.schema) && !relation.fromExtension);
  const schemas = served ?? await guessServedSchemas(sql, own);
  return {
    schemas,
    relations: new Map(relations.map((relation) => [relation.name, relation])),
    exposed: own.filter((relation) => schemas.includes(relation.schema)),
    tables: own.filter((relation) => relation.kind === "table"),
    routines: z.array(routineSchema).parse([...await sql.unsafe(ROUTINES, [skipped])]),
    roles,
    deniedFunctions: z.array(deniedSchema).parse([...await sql.unsafe(DENIED_FUNCTIONS)]),
  };
}

/** Those that the database's settings name, or `public`. If most of what users can query lies elsewhere, those too. */
async function guessServedSchemas(sql: ReservedSql, relations: Relation[]): Promise<string[]> {
  const configured = z.array(z.object({ schema: z.string() })).parse([...await sql.unsafe(SERVED_SCHEMAS)])
    .map(({ schema }) => schema).filter((schema) => !PLATFORM_SCHEMAS.includes(schema));
  if (configured.length > 0) return configured;
  const queryable = relations.filter(isQueryable);
  const inPublic = queryable.filter(({ schema }) => schema === "public");
  return inPublic.length * 2 >= queryable.length
    ? ["public"]
    : [...new Set(["public", ...queryable.map((r) => r.schema)])];
}

/** Whether an API role could query it, if its schema were served. */
export function isQueryable(relation: Relation): boolean {
  return relation.kind !== "sequence" && relation.inUsableSchema && isReachable(relation);
}

/** Whether the role may run the command on the relation, or on one column of it at least. */
export function isGranted(relation: Relation, role: ApiRole, command: Command): boolean {
  return relation.grants[role].includes(command) || grantedColumns(relation, role, command).length > 0;
}

export function grantedColumns(relation: Relation, role: ApiRole, command: Command): Column[] {
  return relation.columns.filter((column) => column.grants[role].includes(command));
}

export function isReachable(relation: Relation): boolean {
  return API_ROLES.some((role) => COMMANDS.some((command) => isGranted(relation, role, command)));
}

export function isView(relation: Relation): boolean {
  return relation.kind === "view" || relation.kind === "materialized view";
}

export function columnOf(relation: Relation, name: string | undefined): Column | undefined {
  return relation.columns.find((column) => column.name === name);
}

/** Everything that a view reads, through other views too. */
export function sourcesOf(catalog: Catalog, view: Relation): Relation[] {
  const seen = new Set([view]);
  for (const relation of seen) {
    for (const name of relation.reads) {
      const source = catalog.relations.get(name);
      if (source) seen.add(source);
    }
  }
  return [...seen].slice(1);
}

/** The policies that Postgres applies to the command. */
export function policiesFor(table: Relation, role: ApiRole, command: Command): Policy[] {
  return table.policies.filter((policy) => policy.roles.includes(role) && policy.commands.includes(command));
}

export function isUnique(table: Relation, ...columns: Column[]): boolean {
  const names = columns.map((column) => column.name).toSorted().join();
  return table.indexes.some((index) => index.unique && !index.partial && index.columns.toSorted().join() === names);
}

/** The foreign key that consists of this column alone. */
export function soleKey(table: Relation, column: Column | undefined): ForeignKey | undefined {
  return table.foreignKeys.find((key) => key.columns.length === 1 && key.columns[0] === column?.name);
}

/** Whether an API role can call it. Trigger functions cannot be called, whoever holds EXECUTE. */
export function isCallable(routine: Routine): boolean {
  return routine.executableBy.length > 0 && !["trigger", "event_trigger"].includes(routine.returns);
}
