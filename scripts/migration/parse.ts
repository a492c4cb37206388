// SQL scripts as statements, by Postgres's own parser.
import { Buffer } from "node:buffer";
import { hasSqlDetails, loadModule, type Node, parseSync, type RangeVar } from "libpg-query";
import { messageOf, StackError } from "../stack/errors.ts";

await loadModule();

export interface Script {
  path: string;
  text: string;
}

export interface Statement extends Script {
  line: number;
  node: Node;
}

const lineAfter = (text: string): number => text.split("\n").length;

/** Each statement's text has no comment before it, and ends with its semicolon. */
export function parseScript(path: string, text: string): Statement[] {
  try {
    // The parser counts bytes.
    const bytes = Buffer.from(text);
    let [line, counted] = [1, 0];
    return (text.trim() ? parseSync(text).stmts ?? [] : []).flatMap(({ stmt, stmt_location = 0, stmt_len }) => {
      const body = bytes.toString("utf8", stmt_location, stmt_len && stmt_location + stmt_len).trimEnd();
      line += lineAfter(bytes.toString("utf8", counted, stmt_location)) - 1;
      counted = stmt_location;
      const mayEndInComment = !body.endsWith("$$") && /--.*$/.test(body);
      return stmt ? [{ path, line, node: stmt, text: body + (mayEndInComment ? "\n;" : ";") }] : [];
    });
  } catch (error) {
    const position = hasSqlDetails(error) ? error.sqlDetails?.cursorPosition : 0;
    throw new StackError(`${path}:${lineAfter([...text].slice(0, position).join(""))}: ${messageOf(error)}`);
  }
}

/** The parser's name for it, such as `CreateFunctionStmt`. */
export const kindOf = ({ node }: Statement): string => Object.keys(node)[0] ?? "";

export const placeOf = ({ path, line }: Statement): string => `${path}:${line}`;

/** The same for two statements that differ only in layout and comments. */
export function meaningOf({ node }: Statement): string {
  return JSON.stringify(node, (key, value: unknown) => /location$|list_(start|end)$/.test(key) ? undefined : value);
}

export interface SqlObject {
  /** Tables, views and types share one namespace in a schema. */
  kind: "relation" | "function";
  /** With its schema, as in `public.plans`. */
  name: string;
}

function partsOf(node: Node | undefined): string[] {
  if (!node) return [];
  if ("String" in node) return [node.String.sval ?? ""];
  if ("List" in node) return node.List.items?.flatMap(partsOf) ?? [];
  if ("TypeName" in node) return node.TypeName.names?.flatMap(partsOf) ?? [];
  return "ObjectWithArgs" in node ? node.ObjectWithArgs.objname?.flatMap(partsOf) ?? [] : [];
}

function named(kind: SqlObject["kind"], name: RangeVar | Node[] = []): SqlObject {
  const parts = Array.isArray(name)
    ? name.flatMap(partsOf)
    : [name.relpersistence === "t" ? "pg_temp" : name.schemaname, name.relname];
  return { kind, name: `${parts.at(-2) ?? "public"}.${parts.at(-1)}` };
}

function createdBy(node: Node): SqlObject | undefined {
  if ("CreateFunctionStmt" in node) return named("function", node.CreateFunctionStmt.funcname);
  if ("CreateStmt" in node) return named("relation", node.CreateStmt.relation);
  if ("CreateTableAsStmt" in node) return named("relation", node.CreateTableAsStmt.into?.rel);
  if ("ViewStmt" in node) return named("relation", node.ViewStmt.view);
  if ("CompositeTypeStmt" in node) return named("relation", node.CompositeTypeStmt.typevar);
  if ("CreateEnumStmt" in node) return named("relation", node.CreateEnumStmt.typeName);
  return "CreateDomainStmt" in node ? named("relation", node.CreateDomainStmt.domainname) : undefined;
}

function existing(type: string | undefined, name: RangeVar | Node[]): SqlObject[] {
  if (type === "OBJECT_FUNCTION") return [named("function", name)];
  return /^OBJECT_(TABLE|VIEW|MATVIEW|TYPE|DOMAIN)$/.test(type ?? "") ? [named("relation", name)] : [];
}

/** The names that a statement gives up, and those that it takes. */
function namesChangedBy(node: Node): [freed: SqlObject[], taken: SqlObject[]] {
  if ("DropStmt" in node) {
    return [node.DropStmt.objects?.flatMap((object) => existing(node.DropStmt.removeType, [object])) ?? [], []];
  }
  if ("RenameStmt" in node) {
    const { renameType, relation, object, newname } = node.RenameStmt;
    const freed = existing(renameType, relation ?? (object ? [object] : []));
    return [freed, freed.map(({ kind, name }) => ({ kind, name: `${name.split(".")[0]}.${newname}` }))];
  }
  if ("AlterObjectSchemaStmt" in node) {
    const { objectType, relation, object, newschema } = node.AlterObjectSchemaStmt;
    const freed = existing(objectType, relation ?? (object ? [object] : []));
    return [freed, freed.map(({ kind, name }) => ({ kind, name: `${newschema}.${name.split(".")[1]}` }))];
  }
  const created = createdBy(node);
  return [[], created ? [created] : []];
}

/** What exists after these scripts have run in order, so that a collision can be named without a database. */
export function objectsCreatedBy(scripts: (string | Script)[]): SqlObject[] {
  const objects = new Map<string, SqlObject>();
  for (const script of scripts) {
    const { path, text } = typeof script === "string" ? { path: "a migration", text: script } : script;
    for (const [freed, taken] of parseScript(path, text).map(({ node }) => namesChangedBy(node))) {
      for (const { kind, name } of freed) objects.delete(`${kind} ${name}`);
      for (const object of taken) objects.set(`${object.kind} ${object.name}`, object);
    }
  }
  return [...objects.values()];
}
