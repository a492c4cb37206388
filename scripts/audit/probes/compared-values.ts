// Values on both sides of what a policy compares a number, a date, a JSON document or a list with.
import type { Column } from "../catalog.ts";
import { escapeRegExp } from "../sql-text.ts";

const YEAR_MILLISECONDS = 365 * 86_400_000;
const ORDER = "(?:[<>]=?|=|<>)";

/** `policies` is their text as Postgres prints it, where a column of the policy's own table has no qualifier. */
export function comparedValues(policies: string, column: Column): string[] {
  const name = String.raw`(?<![\w."])${escapeRegExp(column.name)}(?![\w"])`;
  const found = (pattern: string) => [...policies.matchAll(new RegExp(pattern, "g"))];
  const operand = String.raw`${name}(?:\)::[a-z ]+)?`;
  if (/^jsonb?$/.test(column.baseType)) return documents(name, found);
  switch (column.category) {
    case "N": {
      const number = String.raw`\(?'?(-?\d+(?:\.\d+)?)(?:'?\)?::[a-z ]+)?`;
      return found(String.raw`${operand} ${ORDER} ${number}|\(${number} ${ORDER} \(?${name}`)
        .flatMap(([, right, left]) => [0, 1, -1].map((step) => String(Number(right ?? left) + step)));
    }
    case "D": {
      const isOrdered = column.baseType.match(/^(date|timestamp)/) &&
        found(String.raw`${operand} [<>+-]|[<>-]=? \(*${name}`).length > 0;
      const inYears = (years: number) => new Date(Date.now() + years * YEAR_MILLISECONDS).toISOString();
      return isOrdered ? [inYears(-20), inYears(20)] : [];
    }
    case "A":
      return found(
        String.raw`'([\w-]+)'::[\w.]+ = ANY \(${name}|${name} (?:@>|&&) (?:ARRAY\['([\w-]+)'|'\{([\w,-]+)\}')`,
      ).map(([, any, listed, literal]) => `{${any ?? listed ?? literal}}`);
    default:
      return [];
  }
}

/** One document for each test: of a key's value, of its presence, or of containment. */
function documents(name: string, found: (pattern: string) => RegExpMatchArray[]): string[] {
  const keyed = found(String.raw`${name}((?: (?:->>?|\?) '[^']+'::text\)?)+)(?: = '([^']*)'::(text|jsonb))?`)
    .map(([, path = "", value = "true", type]) =>
      [...path.matchAll(/'([^']+)'/g)].reduceRight(
        (inner, [, key]) => `{${JSON.stringify(key)}: ${inner}}`,
        type === "text" ? JSON.stringify(value) : value,
      )
    );
  return [...keyed, ...found(`${name} @> '([^']+)'`).flatMap(([, document]) => document ?? [])];
}
