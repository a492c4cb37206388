// Inserts a row into a table that the audit has never seen, changing its guesses as Postgres objects to them.
import { PostgresError, type ReservedSql } from "postgres";
import type { Column, Relation } from "../catalog.ts";
import { literal } from "../sql-text.ts";
import { type Condition, conditionsOf, patternSamples } from "./samples.ts";
import {
  asValue,
  claim,
  findRows,
  insertion,
  type Row,
  runAndKeep,
  runAndUndo,
  SERVER,
  type Session,
  toRow,
} from "./session.ts";

/** For each column, the values to choose from, preferred first. Undefined leaves the column to its default. */
export type Options = Map<string, (string | null | undefined)[]>;

export type Insertion =
  /** `values` is what was sent, and `row` what was stored. */
  | { values: Row; row: Row; failure?: undefined }
  | { values: Row; row?: undefined; failure: string };

const MAX_TRIES = 12;

export async function insertRow(
  sql: ReservedSql,
  table: Relation,
  options: Options,
  { session, keep }: { session: Session; keep: boolean },
): Promise<Insertion> {
  const names = table.columns.map((column) => column.name);
  // A trigger may want a signed-in author, or may let only the server write.
  const identities = [session, SERVER];
  let failure = "";
  for (let tries = 0; tries < MAX_TRIES && identities[0]; tries++) {
    const values = chosen(options);
    const statement = `${insertion(table, values)} returning ${asValue(names)}`;
    const result = await (keep ? runAndKeep : runAndUndo)(sql, claim(identities[0]), statement);
    if (!(result instanceof PostgresError)) {
      return result[0] ? { values, row: toRow(names, result[0]) } : { values, failure: "a trigger discarded the row" };
    }
    if (identities[0] === session) failure = result.message;
    if (await revise(sql, table, options, result)) continue;
    if (overrideDefaults(table, options)) continue;
    if (!result.where) break;
    identities.shift();
  }
  return { values: chosen(options), failure };
}

function chosen(options: Options): Row {
  return new Map([...options].flatMap(([name, [value]]) => value === undefined ? [] : [[name, value]]));
}

/** Whether its default may fail, or depend on who asks. */
export function hasComputedDefault(column: Column): boolean {
  return !column.automatic &&
    /\w\(/.test((column.default ?? "").replace(/\b(now|timezone|gen_random_uuid|uuid_generate_v4)\(/g, ""));
}

/** Names a value for each column that was left to a computed default. False if there was none. */
function overrideDefaults(table: Relation, options: Options): boolean {
  const left = table.columns.filter((column) =>
    hasComputedDefault(column) && !column.default?.includes("nextval") && options.get(column.name)?.[0] === undefined
  );
  for (const { name, notNull } of left) {
    const values = options.get(name)?.filter((value) => value !== undefined) ?? [];
    options.set(name, notNull && values.length > 0 ? values : [null, ...values]);
  }
  return left.length > 0;
}

/** Changes the options in response to the error. False if there is nothing else to try. */
async function revise(sql: ReservedSql, table: Relation, options: Options, error: PostgresError): Promise<boolean> {
  if (error.where) return false;
  if (error.code === "23502") {
    const name = table.columns.find((column) => column.rawName === error.column_name)?.name ?? "";
    const filled = options.get(name)?.filter((value) => typeof value === "string") ?? [];
    const changed = filled.length > 0 && filled[0] !== options.get(name)?.[0];
    options.set(name, filled);
    return changed;
  }
  if (error.code === "23505") {
    const columns = error.detail?.match(/^Key \((.*?)\)=/)?.[1]?.split(", ") ?? [];
    const spare = columns.map((name) => options.get(name) ?? []).find((values) => values.length > 1);
    spare?.shift();
    return spare !== undefined;
  }
  if (error.code !== "23514") return false;

  const conditions = conditionsOf(table);
  const broken = conditions.filter(({ name }) =>
    error.data_type_name ? name.includes(error.data_type_name) : name === (error.constraint_name ?? "")
  );
  const involved = (some: Condition[]) => [...new Set(some.flatMap((condition) => condition.columns))];
  const touching = (columns: string[]) => conditions.filter((c) => c.columns.some((name) => columns.includes(name)));
  const near = involved(broken);
  // What a stored row holds has passed every check once.
  const [stored] = await findRows(sql, table, "true");
  for (const free of [near, involved(touching(near))]) {
    if (await solve(sql, table, options, free, touching(free), stored)) return true;
  }
  return false;
}

/** Has Postgres pick, for the free columns, the most preferred options that meet the conditions. */
async function solve(
  sql: ReservedSql,
  table: Relation,
  options: Options,
  free: string[],
  conditions: Condition[],
  stored: Row | undefined,
): Promise<boolean> {
  const columns = [];
  for (const column of table.columns.filter(({ name }) => conditions.some((c) => c.columns.includes(name)))) {
    const own = options.get(column.name) ?? [undefined];
    const isLink = table.foreignKeys.some((key) => key.columns.includes(column.name));
    const more = isLink || own.length < 2
      ? []
      : [...await patternSamples(table, column), ...(stored ? [stored.get(column.name)] : [])];
    columns.push({ column, values: free.includes(column.name) ? [...own, ...more] : own.slice(0, 1) });
  }
  if (columns.length === 0) return false;

  const sources = columns.map(({ column, values }, index) => {
    const fallback = column.automatic || column.default?.includes("nextval") ? "'1'" : column.default ?? "null";
    const rows = values.map((value, rank) =>
      `(${rank}, (${value === undefined ? fallback : literal(value)})::${column.baseType})`
    );
    return `(values ${rows.join(", ")}) option_${index}(rank_${index}, ${column.name})`;
  });
  const ranks = columns.map((_, index) => `rank_${index}`);
  const result = await runAndUndo(
    sql,
    `select ${asValue(ranks)} from ${sources.join(", ")}
     where ${conditions.map(({ expression }) => `(${expression}) is not false`).join(" and ")}
     order by ${ranks.join(" + ")} limit 1`,
  );
  const best = result instanceof PostgresError ? undefined : result[0]?.map(Number);
  if (!best?.some((rank) => rank > 0)) return false;
  columns.forEach(({ column, values }, index) => {
    const pick = values[best[index] ?? 0];
    options.set(column.name, [pick, ...(options.get(column.name) ?? []).filter((value) => value !== pick)]);
  });
  return true;
}
