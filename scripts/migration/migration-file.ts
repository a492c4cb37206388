// The text of a generated migration. Its first lines are all the record that there is of what has been compiled.
import { createHash } from "node:crypto";
import { MODULES_DIR } from "../modules/module.ts";
import { meaningOf, parseScript, type Script } from "./parse.ts";

const HEADER = `-- Generated from ${MODULES_DIR}. Edit the files there, and run the migration task.`;
const DROPS = "What the source no longer has";

/** Statements without a path are drops. */
export interface Emitted {
  path?: string;
  text: string;
}

export interface MigrationContent {
  emitted: Emitted[];
  /** Those that it runs, and those that it makes needless. */
  steps: Script[];
  /** The ids of rows that it writes and that the source does not have, such as work that a step queues. */
  leaves: string[];
}

export const isGenerated = (text: string): boolean => text.startsWith(HEADER);

export function hashOfStep({ path, text }: Script): string {
  return createHash("sha256").update(parseScript(path, text).map(meaningOf).join()).digest("hex").slice(0, 12);
}

export function formatMigration({ emitted, steps, leaves }: MigrationContent): string {
  const record = [
    ...steps.map((step) => `-- Step: ${JSON.stringify(step.path)} ${hashOfStep(step)}`),
    ...leaves.map((id) => `-- Leaves: ${JSON.stringify(id)}`),
  ];
  const body = emitted.map(({ path, text }, index) =>
    index > 0 && emitted[index - 1]?.path === path ? text : `\n-- ${path ?? DROPS}\n${text}`
  );
  return `${[HEADER, ...record, ...body].join("\n")}\n\nnotify pgrst, 'reload schema';\n`;
}

function recorded(text: string, label: string): [value: string, rest: string][] {
  const lines = isGenerated(text) ? text.split("\n\n", 1)[0] ?? "" : "";
  return [...lines.matchAll(new RegExp(`^-- ${label}: (".*") ?(\\w*)$`, "gm"))]
    .map(([, json = "", rest = ""]) => [String(JSON.parse(json)), rest]);
}

export const stepsIn = (text: string): [path: string, hash: string][] => recorded(text, "Step");
export const leavesIn = (text: string): string[] => recorded(text, "Leaves").map(([id]) => id);

/** A generated migration's parts, each with the path of the file that it is from. Any other script is one part. */
export function sectionsOf(script: Script): Script[] {
  if (!isGenerated(script.text)) return [script];
  const [, ...parts] = script.text.split(new RegExp(`\n\n-- (?=${MODULES_DIR}/|${DROPS}\n)`));
  return parts.map((part) => ({ path: part.split("\n", 1)[0] ?? "", text: `-- ${part}` }));
}
