// Values that a column might accept, likeliest first, guessed from its type, its name and its checks.
import { randomBytes, randomInt, randomUUID } from "node:crypto";
import * as fc from "fast-check";
import type { Column, Relation } from "../catalog.ts";
import { textOf } from "../conditions.ts";
import { suggestsPlatform, suggestsPrivilege } from "../names.ts";
import { escapeRegExp, mentions } from "../sql-text.ts";
import { comparedValues } from "./compared-values.ts";

export interface Condition {
  name: string;
  columns: string[];
  expression: string;
}

/** All that a row must satisfy, written over its columns: checks, domains and partition bounds. */
export function conditionsOf(table: Relation): Condition[] {
  const domains = table.columns.flatMap(({ name, type, domainChecks }) =>
    domainChecks.map((check) => ({ name: type, columns: [name], expression: check.replace(/\bVALUE\b/g, () => name) }))
  );
  const expression = table.partitionBounds;
  if (!expression) return [...table.checks, ...domains];
  const columns = table.columns.map((column) => column.name)
    .filter((name) => new RegExp(`(?<![\\w:])${escapeRegExp(name)}(?!\\w)`).test(expression));
  return [...table.checks, ...domains, { name: "", columns, expression }];
}

/** The few values that a column can take, if it is an enum, a boolean or checked against a list. */
export function choicesOf(table: Relation, column: Column): string[] {
  if (column.category === "B") return ["false", "true"];
  if (column.category === "E") return column.enumLabels;
  if (column.category !== "S") return [];
  const lists = conditionsOf(table).filter(({ columns, expression }) =>
    columns.join() === column.name && /= ANY \(|= '/.test(expression) && !/<>|~|NOT /.test(expression)
  );
  return lists.flatMap(({ expression }) => quotedIn(expression).flatMap(({ text }) => unpack(text)));
}

/** The values that a policy might single out: the column's choices, and what policies compare it with. */
function statesOf(table: Relation, column: Column): string[] {
  const policies = table.policies.map((policy) => `${policy.using} ${policy.check}`).join(" ");
  const name = String.raw`\(${escapeRegExp(column.name)}(?:\)::text)?`;
  const comparisons = new RegExp(String.raw`${name} (?:=|~~\*?) ('[^']*'|ANY \(+ARRAY\[[^\]]*\])`, "g");
  const compared = column.category === "S" ? [...policies.matchAll(comparisons)] : [];
  const texts = compared.flatMap(([, values = ""]) => quotedIn(values).map(({ text }) => text.replaceAll("%", "")));
  const choices = choicesOf(table, column);
  // As in `sharing <> 'private'`, which any other text meets.
  const other = column.category === "S" && choices.length === 0 && new RegExp(`${name} <> '\\w`).test(policies)
    ? ["public"]
    : [];
  // The actors have rows too, and must not come by rights across tenants that way.
  return suggestsPlatform(column.rawName)
    ? []
    : [...new Set([...choices, ...texts, ...other, ...comparedValues(policies, column)])].filter((state) =>
      !suggestsPlatform(state)
    );
}

/** The columns that hold an email address and that the table's policies test. */
export function addressColumns(table: Relation): Column[] {
  const policies = table.policies.map(textOf).join("\n");
  return table.columns.filter((column) => holdsEmail(column) && mentions(policies, column.name));
}

export function holdsEmail({ category, rawName, automatic }: Column): boolean {
  return category === "S" && !automatic && /e_?mail(_?address)?$/i.test(rawName);
}

const MAX_VARIANTS = 6;

/** The numbers of the variants of a row that go through each column's states. */
export function variantsOf(table: Relation): number[] {
  const most = Math.max(2, ...table.columns.map((column) => statesOf(table, column).length));
  return Array.from({ length: Math.min(most, MAX_VARIANTS) }, (_, index) => index + 1);
}

export function stateIn(table: Relation, column: Column, variant: number): string | undefined {
  const states = statesOf(table, column);
  return variant > 0 ? states[variant % states.length] : undefined;
}

const unpack = (text: string) => /^\{.*\}$/.test(text) ? text.slice(1, -1).split(",") : [text];

function quotedIn(expression: string): { text: string; type: string }[] {
  return [...expression.matchAll(/'((?:[^']|'')*)'(?:::([\w ]+?)(?=[^\w ]| [A-Z]|$))?/g)]
    .map(([, text = "", type = ""]) => ({ text: text.replaceAll("''", "'"), type }));
}

function numbersIn(expression: string): number[] {
  return [...expression.matchAll(/(?<![\w.])-?\d+(\.\d+)?(?!\w)/g)].map(([text]) => Number(text));
}

const BY_TYPE: Record<string, string[]> = {
  "inet": ["192.0.2.1"],
  "cidr": ["192.0.2.0/24"],
  "macaddr": ["00:00:5e:00:53:01"],
  "interval": ["1 hour", "30 days"],
  "point": ["(0,0)"],
  "xml": ["<probe/>"],
  "time without time zone": ["09:00", "17:00"],
  "time with time zone": ["09:00+00", "17:00+00"],
  "int4range": ["[1,2)"],
  "int8range": ["[1,2)"],
  "numrange": ["[1,2)"],
};

/** Text carries `marker`, by which the tenant's data is recognised wherever it turns up. */
export function samplesFor(table: Relation, column: Column, marker: string): string[] {
  const humbleFirst = choicesOf(table, column).filter((choice) => !suggestsPlatform(choice))
    .toSorted((a, b) => Number(suggestsPrivilege(a)) - Number(suggestsPrivilege(b)));
  return [...new Set([...humbleFirst, ...byType(table, column, checksOn(table, column), marker)])];
}

function checksOn(table: Relation, column: Column): string {
  return conditionsOf(table).filter((condition) => condition.columns.includes(column.name))
    .map((condition) => condition.expression).join(" ");
}

function byType(table: Relation, column: Column, checks: string, marker: string): string[] {
  const { baseType, category } = column;
  const known = BY_TYPE[baseType];
  if (known) return known;
  if (/^jsonb?$/.test(baseType)) {
    // What a check quotes is most likely a key that it asks for.
    const keys = Object.fromEntries(quotedIn(checks).map(({ text }) => [text, marker]));
    return ["{}", "[]", JSON.stringify(keys), JSON.stringify([marker])];
  }
  if (baseType === "uuid") return [randomUUID()];
  if (baseType === "bytea") return [32, ...lengthsIn(checks)].map((size) => `\\x${randomBytes(size).toString("hex")}`);
  const day = (offset: number) => new Date(Date.now() + offset * 86_400_000).toISOString();
  const dimensions = column.type.match(/(?:vector|halfvec)\((\d+)\)/)?.[1];
  if (dimensions) return [`[${Array(Number(dimensions)).fill(1)}]`];

  switch (category) {
    case "B":
    case "E":
      return [];
    case "N": {
      const isUnique = table.indexes.some((index) => index.unique && index.columns.includes(column.name));
      const rare = baseType === "smallint" ? randomInt(20_000, 32_000) : randomInt(1e9, 2e9);
      const near = numbersIn(checks).flatMap((n) => [n + 1, n, n - 1]);
      return [...(isUnique && column.type === baseType ? [rare] : []), 1, 2, 0, ...near, 0.5]
        .filter((n) => Number.isInteger(n) || !/int/.test(baseType)).map(String);
    }
    case "D": {
      const bounds = quotedIn(checks).filter(({ type }) => /^(date|timestamp)/.test(type)).map(({ text }) => text);
      return [day(1), day(31), day(-1), day(-30 * 365), ...bounds];
    }
    case "R":
      return [baseType.includes("multi") ? "{}" : `[${day(1)},${day(2)})`];
    case "V":
      return ["1".repeat(numbersIn(column.type)[0] ?? 1)];
    case "A": {
      const element = /^uuid/.test(baseType) ? randomUUID() : /^(ci)?text|^character/.test(baseType) ? marker : "1";
      return /^(uuid|(ci)?text|character|(small|big)?int|numeric)/.test(baseType) ? ["{}", `{${element}}`] : ["{}"];
    }
    default:
      return texts(column, checks, marker);
  }
}

function lengthsIn(checks: string): number[] {
  return numbersIn(checks).flatMap((n) => [n, n + 1]).filter((n) => Number.isInteger(n) && n > 0 && n <= 1024);
}

function texts(column: Column, checks: string, marker: string): string[] {
  const noise = () => Array.from(randomBytes(6), (byte) => String.fromCharCode(97 + byte % 26)).join("");
  const word = marker + noise();
  const shaped = { mail: `${word}@example.invalid`, "url|link|website": `https://example.invalid/${word}` };
  const byName = Object.entries(shaped).filter(([name]) => new RegExp(name, "i").test(column.rawName));
  const quoted = quotedIn(checks).map(({ text }) => text);
  const fitted = word.slice(-(column.maxLength ?? word.length));
  const sized = lengthsIn(checks).map((length) => word.padStart(length, "x").slice(-length));
  return [
    ...byName.map(([, value]) => value),
    fitted,
    ...quoted.map((text) => text.replace("%", word).replaceAll("%", "")),
    ...sized,
    ...[fitted, ...sized].map((text) => text.toUpperCase()),
    ...Object.values(shaped),
  ].filter((text) => text.length <= (column.maxLength ?? Infinity));
}

const POSIX_CLASSES = { alpha: "a-zA-Z", digit: "0-9", alnum: "a-zA-Z0-9", upper: "A-Z", lower: "a-z", space: "\\s" };

/** Texts generated from the regular expressions that the column is checked against. */
export async function patternSamples(table: Relation, column: Column): Promise<string[]> {
  if (column.category !== "S") return [];
  const samples = [];
  for (const [, pattern = ""] of checksOn(table, column).matchAll(/ ~\*? '((?:[^']|'')*)'/g)) {
    const source = Object.entries(POSIX_CLASSES)
      .reduce((text, [name, range]) => text.replaceAll(`[:${name}:]`, range), pattern);
    try {
      samples.push(...await fc.sample(fc.stringMatching(new RegExp(source)), { numRuns: 20 }));
    } catch {
      // Postgres accepts patterns that JavaScript or the generator does not.
    }
  }
  return samples.filter((text) => /^[ -~]+$/.test(text) && text.length <= (column.maxLength ?? Infinity));
}
