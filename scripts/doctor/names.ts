// The names that SQL takes and gives up.
import type { Node } from "libpg-query";
import { objectsCreatedBy, parseScript, type Script } from "../migration/parse.ts";

export interface Name {
  /** Of triggers, only those on auth.users, where a project may have its own before it has Bulkhead. */
  kind: "relation" | "function" | "schema" | "trigger";
  name: string;
}

export function keyOf({ kind, name }: Name): string {
  return `${kind} ${name}`;
}

/** Several checks read the same baseline, which is slow to parse. */
function remembered<T>(read: (script: Script) => T[]): (script: Script) => T[] {
  const results = new Map<string, T[]>();
  return (script) => {
    const result = results.get(script.text) ?? read(script);
    results.set(script.text, result);
    return result;
  };
}

export const nodesIn = remembered(({ path, text }) => parseScript(path, text).map(({ node }) => node));

/** With its schema. Undefined unless the statement creates a trigger. */
export function triggerTableOf(node: Node): string | undefined {
  const table = "CreateTrigStmt" in node ? node.CreateTrigStmt.relation : undefined;
  return table && `${table.schemaname ?? "public"}.${table.relname}`;
}

function schemaOrTriggerOf(node: Node): Name[] {
  if ("CreateSchemaStmt" in node && !node.CreateSchemaStmt.if_not_exists) {
    return [{ kind: "schema", name: node.CreateSchemaStmt.schemaname ?? "" }];
  }
  if ("CreateTrigStmt" in node && triggerTableOf(node) === "auth.users") {
    return [{ kind: "trigger", name: node.CreateTrigStmt.trigname ?? "" }];
  }
  return [];
}

export const namesIn = remembered((script): Name[] => [
  ...nodesIn(script).flatMap(schemaOrTriggerOf),
  ...objectsCreatedBy([script]),
]);

function lastPartOf(node: Node | undefined): string | undefined {
  if (node && "List" in node) return lastPartOf(node.List.items?.at(-1));
  return node && "String" in node ? node.String.sval : undefined;
}

/** False if the scripts drop or rename it. */
export function survives({ kind, name }: Name, scripts: Script[]): boolean {
  if (kind === "relation" || kind === "function") {
    const creation = `create ${kind === "function" ? "function" : "table"} ${name} ()`;
    return objectsCreatedBy([creation, ...scripts]).some((object) => object.kind === kind && object.name === name);
  }
  const type = kind === "schema" ? "OBJECT_SCHEMA" : "OBJECT_TRIGGER";
  return !scripts.flatMap(nodesIn).some((node) => {
    if ("RenameStmt" in node) return node.RenameStmt.renameType === type && node.RenameStmt.subname === name;
    return "DropStmt" in node && node.DropStmt.removeType === type &&
      node.DropStmt.objects?.map(lastPartOf).includes(name);
  });
}
