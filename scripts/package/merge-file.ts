// What becomes of one file that both the user and this release have changed, or that both have brought.
import { CONFLICT_MARKER, mergeText } from "./git.ts";
import { mergeJson, parseJson } from "./merge-json.ts";

export interface Merged {
  text: string;
  /** What the user has to resolve. */
  conflict?: string;
  note?: string;
}

/** Lists of lines, in which nothing can really conflict. */
const LINE_LISTS = /(^|\/)\.(gitignore|env\.example)$/;
const BY_KEY = /(^|\/)deno\.json$|^supabase\/audit-exceptions\.json$/;
/** Where the manual of 0.2 had users add a line for each job, email and error code. */
const REGISTERS = /^(supabase\/functions\/cron\/(index|templates)|functions-shared\/errors)\.ts$/;

/** If the user has only added lines, they stay, whatever has changed next to them. */
async function keepAddedLines(base: string, users: string, incoming: string): Promise<string | undefined> {
  const [usersLines, incomingLines] = [users.split("\n"), incoming.split("\n")];
  if (!base.split("\n").every((line) => usersLines.includes(line))) return undefined;
  const dropped = base.split("\n").filter((line) => !incomingLines.includes(line));
  return (await mergeText(base, users, incoming, true)).split("\n").filter((line) => !dropped.includes(line)).join(
    "\n",
  );
}

function appendMissingLines(users: string, incoming: string): string {
  // Of a setting, only the name counts.
  const keyOf = (line: string): string => line.replace(/=.*/, "").trim();
  const present = new Set(users.split("\n").map(keyOf));
  const missing = incoming.split("\n").filter((line) => !line || !present.has(keyOf(line))).join("\n").trim();
  return missing ? `${users.trimEnd()}\n\n${missing}\n` : users;
}

/** For a file that the project had before Bulkhead. Undefined if there is no way to combine the two. */
export function combineFile(path: string, users: string, incoming: string): Merged | undefined {
  if (path === "README.md") return { text: `${users.trimEnd()}\n\n${incoming.replace(/^# .*/, "## Backend")}` };
  if (LINE_LISTS.test(path)) return { text: appendMissingLines(users, incoming) };
  if (path !== "deno.json" && path !== "supabase/audit-exceptions.json") return undefined;
  // Where both have a setting, theirs stays.
  return { text: mergeJson(undefined, users, parseJson(incoming)).text };
}

export async function mergeFile(
  path: string,
  base: string | undefined,
  users: string,
  incoming: string,
): Promise<Merged> {
  if (base !== undefined && BY_KEY.test(path)) {
    const { text, conflicts } = mergeJson(parseJson(base), users, parseJson(incoming));
    const keys = conflicts.map(({ path, incoming }) => `${path.join(".")} is now ${JSON.stringify(incoming)}`);
    return {
      text,
      conflict: keys.length > 0 ? `your values were kept, but in this release ${keys.join("; ")}` : undefined,
    };
  }
  const text = await mergeText(base ?? "", users, incoming, LINE_LISTS.test(path));
  if (!CONFLICT_MARKER.test(text)) return { text };
  const joined = base !== undefined && REGISTERS.test(path) && await keepAddedLines(base, users, incoming);
  if (joined) return { text: joined };
  if (path === "README.md") return { text: users, note: "you have rewritten it, so it stays as it is" };
  return { text, conflict: "both sides changed the same lines, which are marked" };
}
