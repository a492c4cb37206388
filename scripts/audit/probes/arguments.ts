// Arguments with which a function might reach the victim's rows: their real values, matched by name and by type.
import { randomInt, randomUUID } from "node:crypto";
import type { Relation, Routine } from "../catalog.ts";
import { isNamedAfter, isOwnerName, suggestsSecret } from "../names.ts";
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
    routine.parameters.flatMap((parameter) => argumentFor(fixture, parameter, sample ? [sample, ...samples] : []) ?? [])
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

function argumentFor(fixture: Fixture, parameter: Parameter, samples: Sample[]): Argument | undefined {
  const { tenancy, victim } = fixture;
  const name = parameter.name.replace(/([a-z])([A-Z])/g, "$1_$2").toLowerCase()
    .replace(/^_*((p|v|in|arg|param|input|target|new|lookup|check)_)*|(_(param|input|arg|in))?_*$/g, "")
    .replace(/_(uu)?ids?$/, "_id");
  const idName = name.endsWith("_id") ? name : `${name}_id`;
  const idOf = ({ table, row }: Sample) => [...keyOf(table, row).values()].at(-1);
  const columnIn = ({ table, row }: Sample) =>
    row.get(
      table.columns.find((c) => [c.rawName, `${table.rawName.replace(/s$/, "")}_${c.rawName}`].includes(name))?.name ??
        "",
    );
  const isId = parameter.type.startsWith("uuid") || /(^|_)id$/.test(name);
  const parent = tenancy.catalog.tables.find((table) => isNamedAfter({ rawName: idName }, table));

  // Whoever knows a secret is meant to get in.
  const guesses: [Argument["names"], string | null | undefined][] = suggestsSecret(name) || /code$/.test(name) ? [] : [
    ["tenant", tenancy.tenantColumn && isTenantName(tenancy, name) ? victim.id : undefined],
    ["user", isOwnerName(idName) || /(^|_)(user|uid)(_id)?$/.test(name) ? victim.owner.id : undefined],
    ["row", parent && victim.first.get(parent.name)?.row?.get("id")],
    ["value", /mail/.test(name) ? samples.map(columnIn).find(Boolean) ?? victim.owner.email : undefined],
    ...samples.map((
      sample,
    ): [Argument["names"], string | null | undefined] => [isId ? "row" : "value", columnIn(sample)]),
    ["row", isId && !parameter.optional ? samples.map(idOf).find((id) => id && fits(parameter, id)) : undefined],
    ["tenant", isId && !parameter.optional ? victim.id : undefined],
  ];
  for (const [names, value] of guesses) {
    if (
      !value || (names !== "value" && !fits(parameter, value)) ||
      (names === "value" && parameter.optional && !fits(parameter, value))
    ) continue;
    return names === "value"
      ? { parameter, value, names }
      : { parameter, value: asType(parameter, value), names: value === victim.id ? "tenant" : names };
  }
  return parameter.optional && parameter.name ? undefined : { parameter, value: filler(fixture, parameter, name) };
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
