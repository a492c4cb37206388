// Takes apart the conditions of policies, as Postgres prints them.
import type { Command, Policy } from "./catalog.ts";
import { closingBracket } from "./sql-text.ts";

/** The condition that decides which rows the command reaches or, for an insert, accepts. */
export function conditionOf(policy: Policy, command: Command): string {
  return (command === "insert" ? policy.check ?? policy.using : policy.using) ?? "false";
}

export function textOf(policy: Policy): string {
  return `${policy.using ?? ""}\n${policy.check ?? ""}`;
}

/** The parts of `a or b or c`. Each admits a row by itself. */
export function alternativesOf(condition: string): string[] {
  return flatten(condition, " OR ");
}

export function conjunctsOf(condition: string): string[] {
  return flatten(condition, " AND ");
}

function flatten(text: string, operator: string): string[] {
  const parts = splitOutsideBrackets(unwrap(text), operator);
  return parts.length > 1 ? parts.flatMap((part) => flatten(part, operator)) : [text];
}

/** Without its outer brackets, unless they are those of a subquery. */
function unwrap(text: string): string {
  const isWrapped = /^\((?!\s*(SELECT|WITH)\b)/.test(text) && closingBracket(text, 0) === text.length - 1;
  return isWrapped ? unwrap(text.slice(1, -1)) : text;
}

function splitOutsideBrackets(text: string, separator: string): string[] {
  const parts = [];
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === "(") at = closingBracket(text, at);
    else if (text[at] === "'") at = Math.max(at, text.indexOf("'", at + 1));
    else if (text.startsWith("CASE\n", at)) at = Math.max(at, text.lastIndexOf("END"));
    else if (text.startsWith(separator, at)) {
      parts.push(text.slice(start, at));
      start = at + separator.length;
    }
  }
  return [...parts, text.slice(start)];
}

const TRUE_FOR_ANY_USER = [
  /^true$|^\( SELECT true( AS \S+)?\)$|^NOT false$/,
  /^(\( SELECT )?auth\.uid\(\)( AS \w+\))? IS NOT NULL$/,
  /^(\( SELECT )?auth\.role\(\)( AS \w+\))? = 'authenticated'::text$/,
];

/** Whether it is true for any row and user: `1 = 1`, `x or true`, "is signed in". */
export function isTautology(condition: string): boolean {
  const alternatives = alternativesOf(condition);
  if (alternatives.length > 1) return alternatives.some(isTautology);
  const conjuncts = conjunctsOf(condition);
  if (conjuncts.length > 1) return conjuncts.every(isTautology);
  const text = unwrap(condition);
  const sides = splitOutsideBrackets(text, " = ");
  return TRUE_FOR_ANY_USER.some((form) => form.test(text)) || (sides.length === 2 && sides[0] === sides[1]);
}

/** On one line, for a message. */
export function abbreviate(condition: string): string {
  const text = unwrap(condition).replace(/::text\b/g, "").replace(/\s+/g, " ");
  return text.length > 200 ? `${text.slice(0, 200)}…` : text;
}
