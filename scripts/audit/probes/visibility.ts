// Reading where the tenant column cannot be filtered on: a view without one, or a table that withholds it.
// If what a non-member sees changes when the victim's rows come into being, the non-member sees them.
import { PostgresError, type ReservedSql } from "postgres";
import { grantedColumns, isGranted, isView, type Relation } from "../catalog.ts";
import { ownershipOf, type Tenancy } from "../tenancy.ts";
import type { Actor, Fixture } from "./fixture.ts";
import { actAs, asValue, runAndUndo } from "./session.ts";
import { isDenial, LEAK, REFUSED, unknown, type Verdict } from "./verdict.ts";

/** The columns whose values say whose row it is. */
export function ownerColumns(tenancy: Tenancy, table: Relation): string[] {
  const ownership = ownershipOf(tenancy, table);
  if (ownership.kind === "shared") return [];
  return ownership.kind === "joined" ? ownership.via.columns : [ownership.column.name];
}

export function canFilter(relation: Relation, actor: Actor, columns: string[]): boolean {
  const readable = grantedColumns(relation, actor.role, "select").map((column) => column.name);
  return columns.every((name) => readable.includes(name));
}

/** With no actor, what the auditor sees. */
async function digestOf(sql: ReservedSql, relation: Relation, actor?: Actor): Promise<string | PostgresError> {
  const columns = (actor ? grantedColumns(relation, actor.role, "select") : relation.columns).map(({ name }) => name);
  const sums = columns.map((name) => `sum(hashtext(${name}::text))`);
  const digest = `select ${asValue(["count(*)", ...sums])} from ${relation.name}`;
  const result = await runAndUndo(sql, actor ? actAs(actor) : "", digest, digest);
  if (result instanceof PostgresError) return result;
  // A column such as clock_timestamp() differs from one read to the next, and says nothing.
  return String(result[0]?.map((sum, index) => sum === result[1]?.[index] ? sum : ""));
}

const keyOf = (relation: Relation, actor?: Actor) => `${relation.name} ${actor?.label}`;

export async function recordBaseline(sql: ReservedSql, tenancy: Tenancy, actors: Actor[]): Promise<Fixture["before"]> {
  const digests = tenancy.catalog.exposed.flatMap((relation) => {
    const unfiltered = actors.filter((actor) =>
      isGranted(relation, actor.role, "select") &&
      (isView(relation) || !canFilter(relation, actor, ownerColumns(tenancy, relation)))
    );
    return (unfiltered.length > 0 ? [undefined, ...unfiltered] : [])
      .map(async (actor) => [keyOf(relation, actor), await digestOf(sql, relation, actor)] as const);
  });
  return new Map(await Promise.all(digests));
}

export async function tryReadByDigest(
  { sql, before, actors }: Fixture,
  relation: Relation,
  actor: Actor,
): Promise<Verdict> {
  const then = before.get(keyOf(relation, actor));
  const now = await digestOf(sql, relation, actor);
  if (now instanceof PostgresError) return isDenial(now) ? REFUSED : unknown(now.message);
  if (then instanceof PostgresError) return unknown(then.message);
  if (then !== now) return LEAK;

  const control = await digestOf(sql, relation);
  if (!(control instanceof PostgresError) && control !== before.get(keyOf(relation))) return REFUSED;
  // A view that filters by the caller shows the auditor nothing. It shows probe rows if members see their own.
  const [member, outsider] = ["member", "outsider"].map((kind) => actors.find((actor) => actor.kind === kind));
  const showsOwnRows = before.get(keyOf(relation, member)) !== before.get(keyOf(relation, outsider));
  return showsOwnRows ? REFUSED : unknown("none of the probe rows shows in it");
}
