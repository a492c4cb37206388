// Writes an attempt as the HTTP request that repeats it. No value of a real row may appear in it.
import { columnOf, type Relation, type Routine, soleKey } from "../catalog.ts";
import { isForgeable } from "../claims.ts";
import { escapeRegExp } from "../sql-text.ts";
import type { Actor, Fixture } from "./fixture.ts";
import type { ProbeTenant } from "./probe-rows.ts";
import { choicesOf } from "./samples.ts";
import type { Row } from "./session.ts";

export interface Request {
  method: "GET" | "POST" | "PATCH" | "DELETE";
  relation?: Relation;
  routine?: Routine;
  /** Of an object in Storage, from its bucket on. */
  path?: string;
  filter?: Row;
  body?: Row;
  /** The value that matters, which is shown as it is. */
  chosen?: string;
}

/** Replaces the probe tenants' ids with placeholders that say whose they are. */
export function withPlaceholders({ victim, home }: Fixture, actor: Actor, text: string): string {
  const ids = [
    [victim.owner.id, "<their user id>"],
    [actor.person?.id, "<your user id>"],
    [home.owner.id, "<your user id>"],
    [victim.id, "<their tenant id>"],
    [home.id, "<your tenant id>"],
  ] as const;
  return ids.reduce(
    (rest, [id, name]) => id ? rest.replace(new RegExp(`(?<![\\w-])${escapeRegExp(id)}(?![\\w-])`, "g"), name) : rest,
    text,
  );
}

function show(
  fixture: Fixture,
  actor: Actor,
  { relation, chosen }: Request,
  name: string,
  value: string | null,
): string | null {
  if (value === null) return null;
  const column = relation && columnOf(relation, name);
  const key = relation && soleKey(relation, column);
  const parent = key?.parent;
  const named = withPlaceholders(fixture, actor, value);
  // A small number may equal a tenant's id by chance.
  const mayBeTenant = !/^\d+$/.test(value) || !column ||
    (parent ?? relation.name) === fixture.tenancy.root?.table.name ||
    name === fixture.tenancy.tenantColumn?.name;
  if (named !== value && mayBeTenant) return named;
  if (value === chosen || (column && choicesOf(relation, column).includes(value))) return value;
  if (key) {
    const holds = ({ first, owner }: ProbeTenant) =>
      (owner.rows.get(key.parent) ?? first.get(key.parent)?.row)?.get(key.parentColumns[0] ?? "") === value;
    // A row of a shared table is both tenants' first.
    const [isTheirs, isYours] = [fixture.victim, fixture.home].map(holds);
    return `<${isTheirs === isYours ? "an" : isTheirs ? "their" : "your"} id in ${parent}>`;
  }
  if (/mail/i.test(name)) return "<an email address>";
  const isOurs = [fixture.victim, fixture.home].some(({ marker }) => value.includes(marker.slice(0, -1)));
  if (isOurs) return "example";
  return /^(true|false|\{\}|\[\]|\d|10)$/.test(value) && !/id$/i.test(name) ? value : `<${name.replaceAll('"', "")}>`;
}

export function formatRequest(fixture: Fixture, actor: Actor, request: Request): string {
  const { method, relation, routine, path, filter, body } = request;
  if (path !== undefined) {
    const shown = withPlaceholders(fixture, actor, path).replace(/[\da-f]{8}-[\da-f-]{27}/g, "<their row id>");
    return `${method === "PATCH" ? "PUT" : method} /storage/v1/object/${shown}`;
  }
  const entries = (row: Row) =>
    [...row].map(([name, value]) => [name.replaceAll('"', ""), show(fixture, actor, request, name, value)] as const);
  const query = filter ? entries(filter).map(([name, value]) => `${name}=eq.${value}`).join("&") : "";
  const { schema, rawName } = routine ?? relation ?? {};
  return [
    `${method} /rest/v1/${routine ? "rpc/" : ""}${rawName}${query && `?${query}`}`,
    ...schema === "public" ? [] : [`-H "${method === "GET" ? "Accept" : "Content"}-Profile: ${schema}"`],
    ...body ? [JSON.stringify(Object.fromEntries(entries(body)))] : [],
  ].join(" ");
}

/** What a forger sends besides the request itself. */
export function formatForgery(fixture: Fixture, actor: Actor): string[] {
  const sources = fixture.tenancy.claims.filter(isForgeable).map((claim) => claim.source);
  const { claims, settings } = actor.session;
  const keys = fixture.tenancy.claims.flatMap(({ path: [first, key] }) =>
    first === "user_metadata" && key ? [key] : []
  );
  const data = Object.fromEntries(Object.entries(claims.user_metadata ?? {}).filter(([key]) => keys.includes(key)));
  return [
    ...sources.includes("token") ? [`PUT /auth/v1/user ${JSON.stringify({ data })}`] : [],
    ...sources.includes("header") ? [`With the headers ${settings?.["request.headers"]}`] : [],
  ].map((line) => withPlaceholders(fixture, actor, line));
}
