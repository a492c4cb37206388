// The names that migrations take, read from their text, so that a collision can be named without a database.

export interface SqlObject {
  /** Tables, views and types share one namespace in a schema. */
  kind: "relation" | "function";
  /** With its schema, as in `public.plans`. */
  name: string;
}

const NAME = String.raw`((?:"[^"]+"|\w+)(?:\s*\.\s*(?:"[^"]+"|\w+))?)`;
const STATEMENT = new RegExp(
  String.raw`\b(create|drop|alter)\s+(?:or\s+replace\s+|unlogged\s+|materialized\s+)?(table|view|type|function)\s+` +
    String.raw`(?:if\s+(?:not\s+)?exists\s+)?${NAME}(?:\s+rename\s+to\s+${NAME})?`,
  "gi",
);

const identifier = (written: string): string => /^"/.test(written) ? written.slice(1, -1) : written.toLowerCase();

function qualify(name: string, defaultSchema = "public"): string {
  const parts = (name.match(/"[^"]+"|\w+/g) ?? []).map(identifier);
  return (parts.length === 1 ? [defaultSchema, ...parts] : parts).join(".");
}

const COMMENT_OR_QUOTE = /(--.*|\/\*[^]*?\*\/)|(\$\w*\$)([^]*?)\2|\be'(?:[^'\\]|\\[^]|'')*'|'[^']*'|"[^"]*"/gi;

function withoutComments(script: string): string {
  return script.replace(COMMENT_OR_QUOTE, (quoted: string, comment?: string, tag?: string, body: string = "") => {
    if (comment) return " ";
    return tag ? tag + withoutComments(body) + tag : quoted;
  });
}

const SEARCH_PATH = /(?<=^|;)\s*(?:re)?set\s+(?:local\s+|session\s+)?search_path(?:\s*(?:=|to\b)\s*['"]?(\w+))?/gi;

/** Where a name without a schema goes, at this place in the text. */
function defaultSchemaAt(text: string, index: number): string {
  const schema = [...text.slice(0, index).matchAll(SEARCH_PATH)].at(-1)?.[1]?.toLowerCase();
  return schema && schema !== "default" ? schema : "public";
}

/** What exists after these scripts have run in order. */
export function objectsCreatedBy(scripts: string[]): SqlObject[] {
  const objects = new Map<string, SqlObject>();
  const text = withoutComments(scripts.join("\n"))
    // One statement can drop several tables.
    .replace(/\bdrop\s+table\b[^;]*/gi, (statement) => statement.replaceAll(",", "; drop table "));
  for (const match of text.matchAll(STATEMENT)) {
    const [, verb = "", type = "", written = "", newName] = match;
    const kind = /function/i.test(type) ? "function" : "relation";
    const add = (name: string): unknown => objects.set(`${kind} ${name}`, { kind, name });
    const name = qualify(written, defaultSchemaAt(text, match.index));
    if (/drop/i.test(verb) || newName) objects.delete(`${kind} ${name}`);
    if (/create/i.test(verb)) add(name);
    if (newName) add(qualify(newName, name.split(".")[0]));
  }
  return [...objects.values()];
}

const FUNCTION = new RegExp(
  String.raw`\bcreate\s+(?:or\s+replace\s+)?function\s+${NAME}([^;$]*(?:(\$\w*\$)[^]*?\3)?)`,
  "gi",
);
const TRIGGER_OR_POLICY = new RegExp(
  String.raw`\b(?:create|drop|alter)\s+(?:or\s+replace\s+)?(?:constraint\s+)?(trigger|policy)\s+(?:if\s+exists\s+)?` +
    String.raw`("[^"]+"|\w+)[^;]*?\son\s+${NAME}[^;]*`,
  "gi",
);

export interface Definition {
  /** As in `private.is_name`, or `trigger _500_audit_update on public.organizations`. */
  name: string;
  /** In a form that can be compared. */
  definition: string;
}

/** Each function that the script defines, and each trigger and policy that it defines, changes or drops. */
export function definitionsIn(script: string): Definition[] {
  const text = withoutComments(script);
  const qualified = (name: string, { index }: RegExpExecArray): string => qualify(name, defaultSchemaAt(text, index));
  const functions = [...text.matchAll(FUNCTION)].map((match) => {
    const [, name = "", definition = ""] = match;
    return { name: qualified(name, match), definition };
  });
  const others = [...text.matchAll(TRIGGER_OR_POLICY)].map((match) => {
    const [definition, kind = "", name = "", table = ""] = match;
    return { name: `${kind.toLowerCase()} ${identifier(name)} on ${qualified(table, match)}`, definition };
  });
  return [...functions, ...others].map(({ name, definition }) => ({
    name,
    definition: definition.replace(/\s+/g, ""),
  }));
}
