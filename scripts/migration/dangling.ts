// Postgres records no dependency on what a function's body names, nor on a row such as a permission.
import { type Fact, type Facts, isFunction } from "./facts.ts";

function patternFor(fact: Fact, remaining: Facts): string | undefined {
  const escaped = (text = ""): string => text.replace(/\W/g, "\\$&");
  // Only a key of one column is a name. A longer one links things that may stay, such as a role or a hook.
  const key = / where \S+ = ('[^']*')$/.exec(fact.id)?.[1];
  if (fact.kind === "row") return remaining.has(fact.parent ?? "") ? escaped(key) : "";
  const [name, schema, bare] = /([\w$]+)\.([\w$]+)/.exec(fact.id) ?? [];
  if (!isFunction(fact) && !["table", "view"].includes(fact.kind)) return undefined;
  // An overload that stays could be the one that is meant, and a view can take a table's name.
  if (remaining.keys().some((id) => id.startsWith(`${fact.kind} ${name}(`))) return undefined;
  if (!isFunction(fact) && ["table", "view"].some((kind) => remaining.has(`${kind} ${name}`))) return undefined;
  const unqualified = isFunction(fact)
    ? String.raw`(select|perform|from)\s+(?=\w+\s*\()`
    : String.raw`(from|join|into|update)\s+"?`;
  return String.raw`\b("?${escaped(schema)}"?\."?|${unqualified})${escaped(bare)}\b`;
}

/** Finds the first place where a script names one of these, none of which is among the `present`. */
export function finderOf(absent: Fact[], present: Facts): (script: string) => string | undefined {
  const pattern = new RegExp(absent.flatMap((fact) => patternFor(fact, present) || []).join("|") || "(?!)", "i");
  return (script) => pattern.exec(script.replace(/--.*/g, ""))?.[0];
}

/** One line for each remaining function, view, policy or trigger that names something which has been dropped. */
export function danglingUses(before: Facts, remaining: Facts): string[] {
  const find = finderOf([...before.values()].filter(({ id }) => !remaining.has(id)), remaining);
  return [...remaining.values()].filter((fact) => isFunction(fact) || /view|policy|trigger/.test(fact.kind))
    .flatMap(({ id, definition }) => find(definition) ? [`the ${id} uses ${find(definition)}`] : []);
}
