// `supabase db push` refuses a migration that sorts before an applied one, so ours go after the project's newest.
import { basename } from "node:path";
import { StackError } from "../stack/errors.ts";
import { MIGRATIONS_DIR } from "../stack/project.ts";
import { listFiles } from "./tree.ts";

export function migrationsOf(root: string): string[] {
  return listFiles(root, MIGRATIONS_DIR).map((path) => basename(path)).filter((name) => /^\d+_.*\.sql$/.test(name));
}

const versionOf = (name: string): string => name.split("_")[0] ?? "";

export const withoutVersion = (name: string): string => name.replace(/^\d+_/, "");

function nextVersion(version: string): string {
  const time = Date.parse(version.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$/, "$1-$2-$3T$4:$5:$6Z"));
  if (version.length === 14 && time) return new Date(time + 1000).toISOString().replace(/\D/g, "").slice(0, 14);
  // The CLI takes any digits, and compares them as text. Padded, there is room for the ones that follow.
  return String(BigInt(version) + 1n).padStart(version.length, "0").padEnd(14, "0");
}

/** The name that each of `added` gets in a project whose migrations are `existing`. It keeps its own if it can. */
export function placeAfter(existing: string[], added: string[]): Record<string, string> {
  let newest = existing.toSorted().at(-1) ?? "";
  return Object.fromEntries(added.map((name) => {
    const isLater = (candidate: string): boolean => candidate > newest && versionOf(candidate) > versionOf(newest);
    const placed = isLater(name) ? name : `${nextVersion(versionOf(newest))}_${withoutVersion(name)}`;
    if (!isLater(placed)) throw new StackError(`no timestamp sorts after the migration ${newest}. Rename it.`);
    newest = placed;
    return [name, placed];
  }));
}
