// Arguments with which a function might reach the victim's rows: their real values, matched by name and by type.
import { randomInt, randomUUID } from "node:crypto";
import type { Relation, Routine } from "../catalog.ts";
import { isNamedAfter, isOwnerName, suggestsSecret } from "../names.ts";
import { escapeRegExp } from "../sql-text.ts";
import { isTenantName } from "../tenancy.ts";
import type { Actor, Fixture } from "./fixture.ts";
import { keyOf } from "./owned-rows.ts";
import type { Row } from "./session.ts";

type Parameter = Routine["parameters"][number];

export interface Argument {
  parameter: Parameter;
  value: string | null;
  /** What of the victim's it names, if anything. */
  names?: "tenant" | "user" | "row" | "value";
}

/** A row of the victim's in a table that the function uses. */
export interface Sample {
  table: Relation;
  row: Row;
}

const MAX_SAMPLES = 4;

/** Each list aims at one of the samples. A check of one argument says nothing of the next, so some are the actor's own. */
export function argumentLists(fixture: Fixture, routine: Routine, samples: Sample[], actor: Actor): Argument[][] {
  const aimed = (samples.length > 0 ? samples.slice(0, MAX_SAMPLES) : [undefined]).map((sample) =>
    routine.parameters.flatMap((parameter) => {
      const ordered = sample ? [sample, ...samples] : [];
      return objectFor(fixture, routine, parameter, ordered) ?? argumentFor(fixture, parameter, ordered) ?? [];
    })
  );
  const own = { user: actor.person?.id, tenant: actor.kind === "owner" ? undefined : actor.tenants[0] };
  const withOwn = (list: Argument[], ...kinds: (keyof typeof own)[]) =>
    list.map((argument) => {
      const value = kinds.filter((kind) => kind === argument.names).map((kind) => own[kind])[0];
      return value ? { parameter: argument.parameter, value: asType(argument.parameter, value) } : argument;
    });
  const lists = aimed.flatMap((list) => [
    list,
    ...list.some(({ names }) => names === "tenant" || names === "row") ? [withOwn(list, "user")] : [],
    ...list.some(({ names }) => names === "row") ? [withOwn(list, "user", "tenant")] : [],
  ]);
  return [...new Map(lists.map((list) => [JSON.stringify(list.map(({ value }) => value)), list])).values()];
}

/** The same call about nobody. */
export function madeUp(list: Argument[]): Argument[] {
  return list.map(({ parameter, value, names }) => {
    const invented = /^\{?\d+\}?$/.test(value ?? "") ? String(randomInt(1e9, 2e9)) : randomUUID();
    const isId = names !== undefined && (names !== "value" || /^(text|character)/.test(parameter.type));
    return { parameter, value: isId ? asType(parameter, invented) : value };
  });
}

function asType({ type }: Parameter, value: string): string {
  return type.endsWith("[]") ? `{${value}}` : value;
}

function fits({ type }: Parameter, value: string): boolean {
  if (type.startsWith("uuid")) return /^[\da-f-]{36}$/.test(value);
  return /^(smallint|integer|bigint|numeric)/.test(type)
    ? /^\d+$/.test(value)
    : /^(text|character|\S*citext)/.test(type);
}

/** `p_project_uuid` and `projectIds` both become `project_id`. */
function plainName({ name }: Parameter): string {
  return name.replace(/([a-z])([A-Z])/g, "$1_$2").toLowerCase()
    .replace(/^_*((p|v|in|arg|param|input|target|new|lookup|check)_)*|(_(param|input|arg|in))?_*$/g, "")
    .replace(/_(uu)?ids?$/, "_id");
}

function argumentFor(fixture: Fixture, parameter: Parameter, samples: Sample[]): Argument | undefined {
  const name = plainName(parameter);
  // Whoever knows a secret is meant to get in.
  const guesses = suggestsSecret(name) || /code$/.test(name) ? [] : victimValues(fixture, parameter, name, samples);
  for (const [names, value] of guesses) {
    const isUsable = value &&
      (fits(parameter, value) || (names === "value" && !parameter.optional && !/\[\]$|^json/.test(parameter.type)));
    if (isUsable) return { parameter, value: asType(parameter, value), names };
  }
  return parameter.optional && parameter.name ? undefined : { parameter, value: filler(fixture, parameter, name) };
}

type Guess = [Argument["names"], string | null | undefined];

/** What of the victim's the parameter may stand for, likeliest first. */
function victimValues({ tenancy, victim }: Fixture, parameter: Parameter, name: string, samples: Sample[]): Guess[] {
  const idName = name.endsWith("_id") ? name : `${name}_id`;
  const isId = parameter.type.startsWith("uuid") || /(^|_)id$/.test(name);
  const parent = tenancy.catalog.tables.find((table) => isNamedAfter({ rawName: idName }, table));
  const stored = samples.map(({ table, row }) => {
    const column = table.columns.find((c) =>
      [c.rawName, `${table.rawName.replace(/s$/, "")}_${c.rawName}`].includes(name)
    );
    return column && row.get(column.name);
  });
  const keys = samples.map(({ table, row }): Guess => [
    table === tenancy.root?.table ? "tenant" : "row",
    [...keyOf(table, row).values()].at(-1),
  ]);
  const isTenant = tenancy.tenantColumn && (isTenantName(tenancy, name) || (parent && parent === tenancy.root?.table));
  return [
    ["tenant", isTenant ? victim.id : undefined],
    ["user", isOwnerName(idName) || /(^|_)(user|uid)(_id)?$/.test(name) ? victim.owner.id : undefined],
    ["row", parent && victim.first.get(parent.name)?.row?.get("id")],
    ...stored.map((value): Guess => [isId ? "row" : "value", value]),
    ["value", /mail/.test(name) ? victim.owner.email : undefined],
    ...isId && !parameter.optional ? [...keys, ["tenant", victim.id] satisfies Guess] : [],
  ];
}

/** For a JSON parameter: each key that the function reads from it, filled as if it were a parameter. */
function objectFor(fixture: Fixture, routine: Routine, parameter: Parameter, samples: Sample[]): Argument | undefined {
  const reads = routine.source.matchAll(
    new RegExp(String.raw`\b${escapeRegExp(parameter.name)}\s*->(>?)\s*'(\w+)'`, "g"),
  );
  const fields = [...reads].flatMap(([, asText, name = ""]) =>
    argumentFor(fixture, { ...parameter, name, type: asText ? "text" : "json", optional: false }, samples) ?? []
  );
  if (!parameter.type.startsWith("json") || fields.length === 0) return undefined;
  const entries = fields.map(({ parameter: { name, type }, value }) => [name, type === "json" ? {} : value]);
  return { parameter, value: JSON.stringify(Object.fromEntries(entries)), names: "value" };
}

function filler({ victim, roles }: Fixture, { type, enumLabels }: Parameter, name: string): string | null {
  if (enumLabels[0]) return enumLabels[0];
  if (type.endsWith("[]") || type.startsWith("json")) return "{}";
  if (/^(date|timestamp)/.test(type)) return /end|to$|until|before|max/.test(name) ? "2100-01-01" : "2000-01-01";
  if (/^(smallint|integer|bigint|numeric|real|double)/.test(type)) {
    return /offset|skip|threshold/.test(name) ? "0" : "10";
  }
  if (!/^(text|character)/.test(type)) return { boolean: "false", uuid: randomUUID(), interval: "1 day" }[type] ?? null;
  // A search finds the victim's rows by how their text begins, and an echo of that is not the whole marker.
  return /role/.test(name) ? roles[0]?.name ?? "admin" : victim.marker.slice(0, -1);
}
