// A three-way merge of JSON by key. Merged by line, a dependency of the user's next to one of ours would be a conflict.
import { isDeepStrictEqual as equal } from "node:util";
import { applyEdits, modify, parse, type ParseError, printParseErrorCode } from "jsonc-parser";

/** Undefined removes the key. Comments and layout stay. */
export function setJsonValue(text: string, path: string[], value: unknown): string {
  return applyEdits(text, modify(text, path, value, { formattingOptions: { insertSpaces: true, tabSize: 2 } }));
}

export function parseJson(text: string): unknown {
  const errors: ParseError[] = [];
  const value: unknown = parse(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (!first) return value;
  throw new Error(`${printParseErrorCode(first.error)} in line ${text.slice(0, first.offset).split("\n").length}`);
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export interface KeyConflict {
  path: string[];
  incoming: unknown;
}

/** Where both sides changed a key, the user's value stays and the key is returned. Lists are merged as sets. */
export function mergeJson(
  base: unknown,
  usersText: string,
  incoming: unknown,
): { text: string; conflicts: KeyConflict[] } {
  let text = usersText;
  const conflicts: KeyConflict[] = [];

  function merge(path: string[], base: unknown, users: unknown, incoming: unknown): void {
    if (equal(base, incoming) || equal(users, incoming)) return;
    if (isObject(users) && isObject(incoming)) {
      const before = isObject(base) ? base : {};
      for (const key of Object.keys({ ...before, ...incoming })) {
        merge([...path, key], before[key], users[key], incoming[key]);
      }
    } else if (equal(users, base)) {
      text = setJsonValue(text, path, incoming);
    } else if (Array.isArray(users) && Array.isArray(incoming)) {
      const has = (list: unknown, item: unknown): boolean =>
        Array.isArray(list) && list.some((each) => equal(each, item));
      const kept = users.filter((item) => has(incoming, item) || !has(base, item));
      text = setJsonValue(text, path, [...kept, ...incoming.filter((item) => !has(base, item) && !has(users, item))]);
    } else if (users !== undefined && incoming !== undefined) {
      conflicts.push({ path, incoming });
    }
  }

  merge([], base, parseJson(usersText), incoming);
  return { text, conflicts };
}
