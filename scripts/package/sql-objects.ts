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

function qualify(name: string, defaultSchema = "public"): string {
  const parts = (name.match(/"[^"]+"|\w+/g) ?? []).map((part) =>
    /^"/.test(part) ? part.slice(1, -1) : part.toLowerCase()
  );
  return (parts.length === 1 ? [defaultSchema, ...parts] : parts).join(".");
}

const withoutComments = (script: string): string => script.replace(/--.*|\/\*[^]*?\*\//g, "");

/** What exists after these scripts have run in order. */
export function objectsCreatedBy(scripts: string[]): SqlObject[] {
  const objects = new Map<string, SqlObject>();
  const text = withoutComments(scripts.join("\n"))
    // One statement can drop several tables.
    .replace(/\bdrop\s+table\b[^;]*/gi, (statement) => statement.replaceAll(",", "; drop table "));
  for (const [, verb = "", type = "", written = "", newName] of text.matchAll(STATEMENT)) {
    const kind = /function/i.test(type) ? "function" : "relation";
    const add = (name: string): unknown => objects.set(`${kind} ${name}`, { kind, name });
    const name = qualify(written);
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

/** Each function that the script defines, with its definition in a form that can be compared. */
export function functionsDefinedBy(script: string): { name: string; definition: string }[] {
  return [...withoutComments(script).matchAll(FUNCTION)]
    .map(([, name = "", definition = ""]) => ({ name: qualify(name), definition: definition.replace(/\s+/g, "") }));
}
