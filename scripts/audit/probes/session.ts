// Statements inside the audit's one transaction, each under a savepoint so that a failure spoils nothing.
import { PostgresError, type ReservedSql } from "postgres";
import { z } from "zod";
import type { ApiRole, Relation } from "../catalog.ts";
import { identifier, literal } from "../sql-text.ts";

/** A row with each value as text, by quoted column name. */
export type Row = Map<string, string | null>;

export type Claims = Record<string, unknown>;

/** What a request tells the database: the token's claims, and settings such as `request.headers`. */
export interface Session {
  claims: Claims;
  settings?: Record<string, string>;
}

/** No user: how the server, or Auth, writes. */
export const SERVER: Session = { claims: {} };

/** Takes on the session and keeps the auditor's rights. */
export function claim({ claims, settings }: Session): string {
  return Object.entries({
    "request.jwt.claims": JSON.stringify(claims),
    "request.jwt.claim.sub": claims.sub,
    "request.jwt.claim.role": claims.role,
    ...settings,
  }).map(([name, value]) => `set local ${identifier(name)} = ${literal(String(value ?? ""))}`).join("; ");
}

/** What the Data API does before it runs a request. */
export function actAs({ role, session }: { role: ApiRole; session: Session }): string {
  return `${claim(session)}; set local role ${role}`;
}

const valueRows = z.array(z.object({ value: z.array(z.string().nullable()) }));

type QueryResult = (string | null)[][] | PostgresError;

/** Call it before the first probe. From then on, every statement must go through runAndUndo or runAndKeep. */
export async function beginProbes(sql: ReservedSql): Promise<void> {
  await sql.unsafe("savepoint probe");
}

/**
 * Runs the statements, and gives each returned `value` (a text array) or the server's error. Each call begins by
 * undoing the last, all in one message, so concurrent calls share a round trip and do not mix.
 */
export async function runAndUndo(sql: ReservedSql, ...statements: string[]): Promise<QueryResult> {
  try {
    const results = await sql.unsafe(["rollback to savepoint probe", ...statements].join(";\n"));
    return valueRows.parse([...results].flat().filter((row) => "value" in row)).map((row) => row.value);
  } catch (error) {
    if (error instanceof PostgresError && error.severity === "ERROR") return error;
    throw error;
  }
}

/** Like runAndUndo, but what succeeds stays until the audit rolls back. */
export function runAndKeep(sql: ReservedSql, ...statements: string[]): Promise<QueryResult> {
  return runAndUndo(sql, ...statements, "release savepoint probe", "savepoint probe");
}

/** Undoes all that `work` keeps. Nothing else may use the connection meanwhile. */
export async function inScenario<T>(sql: ReservedSql, work: () => Promise<T>): Promise<T> {
  await sql.unsafe("rollback to savepoint probe; savepoint scenario; savepoint probe");
  const result = await work();
  await sql.unsafe("rollback to savepoint scenario; release savepoint scenario");
  return result;
}

export function asValue(expressions: string[]): string {
  return `array[${expressions.map((expression) => `(${expression})::text`).join(", ")}]::text[] as value`;
}

export function toRow(names: string[], values: (string | null)[]): Row {
  return new Map(names.map((name, index) => [name, values[index] ?? null]));
}

/** Rows as the auditor sees them, with their addresses (tableoid, ctid). None if the query fails. */
export async function findRows(sql: ReservedSql, table: Relation, condition: string, limit = 1): Promise<Row[]> {
  const names = ["tableoid", "ctid", ...table.columns.map((column) => column.name)];
  const found = await runAndUndo(sql, `select ${asValue(names)} from ${table.name} where ${condition} limit ${limit}`);
  return found instanceof PostgresError ? [] : found.map((values) => toRow(names, values));
}

/** A condition: these columns are as in one of the rows. */
export function matching(columns: string[], rows: Row[]): string {
  const one = (row: Row) =>
    columns.map((name) => `${name} = ${literal(row.get(name) ?? null)}`).join(" and ") || "true";
  return `(${[...new Set(rows.map(one))].join(" or ") || "false"})`;
}

/** The columns that identify a row for the length of the transaction, as long as nothing updates it. */
export const ADDRESS = ["tableoid", "ctid"];

export function pick(row: Row, names: string[]): Row {
  return new Map([...row].filter(([name]) => names.includes(name)));
}

export function insertion(relation: Relation, values: Row): string {
  if (values.size === 0) return `insert into ${relation.name} default values`;
  return `insert into ${relation.name} (${[...values.keys()].join(", ")}) values (${
    [...values.values()].map(literal).join(", ")
  })`;
}

export function assignments(values: Row): string {
  return [...values].map(([name, value]) => `${name} = ${literal(value)}`).join(", ");
}
