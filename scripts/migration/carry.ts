// Moves a hand-written migration's version of a function into the source, where later releases are merged with it.
import { CONFLICT_MARKER } from "../package/git.ts";
import type { Tree } from "../package/tree.ts";
import type { Compiled } from "./compile.ts";
import { mergeOverride } from "./differences.ts";
import type { Fact } from "./facts.ts";

/** Keeps the source's own spelling of the statement if only the body has changed. */
function withDefinition(statement: string, { definition, body }: Fact, merged: string): string {
  const [head = "", tail = ""] = body ? definition.split(body) : [];
  const newBody = merged.slice(head.length, merged.length - tail.length);
  const fits = merged.startsWith(head) && merged.endsWith(tail) && !newBody.includes("$$");
  if (fits && statement.includes(`$$${body}$$`)) return statement.replace(`$$${body}$$`, () => `$$${newBody}$$`);
  return CONFLICT_MARKER.test(merged) ? merged : merged.trimEnd();
}

/** Returns the changed files, and the overrides that went in without conflict markers. */
export async function carryOverrides(
  source: Tree,
  overrides: Compiled["overrides"],
): Promise<{ texts: Tree; carried: string[] }> {
  const texts: Tree = {};
  const carried: string[] = [];
  for (const override of overrides) {
    const merged = await mergeOverride(override);
    if (merged === undefined || !override.statement || !override.source) continue;
    const { path, text } = override.statement;
    const statement = text.replace(/\n?;$/, "");
    const replacement = withDefinition(statement, override.source, merged);
    texts[path] = (texts[path] ?? source[path] ?? "").replace(statement, () => replacement);
    if (!CONFLICT_MARKER.test(merged)) carried.push(override.id);
  }
  return { texts, carried };
}
