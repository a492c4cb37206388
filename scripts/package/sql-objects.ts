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

const OWN_NAME = String.raw`(?<own>"[^"]+"|\w+)`;
/** `name` is a function's or, with `kind` and `own`, that of the table of a trigger or policy. */
const DEFINITIONS = [
  String.raw`\bcreate\s+(?:or\s+replace\s+)?function\s+(?<name>${NAME})[^;$]*(?:(?<tag>\$\w*\$)[^]*?\k<tag>)?`,
  String.raw`\b(?:drop|alter)\s+function\s+(?:if\s+exists\s+)?(?![^;]*\sowner\s+to\s)(?<name>${NAME})[^;]*`,
  String.raw`\b(?:create|drop|alter)\s+(?:or\s+replace\s+)?(?:constraint\s+)?(?<kind>trigger|policy)\s+` +
  String.raw`(?:if\s+exists\s+)?${OWN_NAME}[^;]*?\son\s+(?<name>${NAME})[^;]*`,
  String.raw`\balter\s+table\s+(?:only\s+)?(?<name>${NAME})\s+disable\s+(?<kind>trigger)\s+${OWN_NAME}`,
].map((pattern) => new RegExp(pattern, "gi"));

const PRIVATE_ON_PATH = /(?:(?:^|;)\s*set\s+(?:\w+\s+)?(?:search_path|schema)|set_config\('search_path')[^;]*private/i;

export interface Definition {
  /** As in `private.is_name`, or `trigger _500_audit_update on public.organizations`. */
  name: string;
  /** In a form that can be compared. */
  definition: string;
}

/** Each function, trigger and policy that the script defines, changes or drops, in its order. */
export function definitionsIn(script: string): Definition[] {
  const text = withoutComments(script);
  // Only the database knows which of these a name without a schema means, so it counts for both.
  const schemas = PRIVATE_ON_PATH.test(text) ? ["public", "private"] : ["public"];
  const matches = DEFINITIONS.flatMap((pattern) => [...text.matchAll(pattern)]).sort((a, b) => a.index - b.index);
  return matches.flatMap((match) => {
    const { name = "", kind, own = "" } = match.groups ?? {};
    const prefix = kind ? `${kind.toLowerCase()} ${identifier(own)} on ` : "";
    const definition = match[0].replace(/^create\s+(or\s+replace)?|\s+/gi, "");
    return [...new Set(schemas.map((schema) => qualify(name, schema)))].map((name) => ({
      name: prefix + name,
      definition,
    }));
  });
}
