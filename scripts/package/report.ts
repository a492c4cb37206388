import type { Journal } from "./apply.ts";
import type { Plan } from "./plan.ts";

/** More files than this in one top-level directory are counted in place of being listed. */
const MAX_LISTED = 25;

export function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [`${title}\n${lines.map((line) => `  ${line}`).join("\n")}`] : [];
}

export function explained(byPath: Record<string, string>): string[] {
  return Object.entries(byPath).map(([path, text]) => `${path}: ${text}`);
}

export function describeChanges({ changes, notes, conflicts }: Plan | Journal): string {
  const paths = Object.keys(changes).sort();
  const removed = Map.groupBy(paths.filter((path) => changes[path] === null), (path) => path.split("/")[0]);
  return [
    ...section("Written:", paths.filter((path) => changes[path] !== null)),
    ...section(
      "Removed:",
      [...removed].flatMap(([directory, files]) =>
        files.length > MAX_LISTED ? `${files.length} files in ${directory}/` : files
      ),
    ),
    ...section("Notes:", explained(notes)),
    ...section("Conflicts:", explained(conflicts)),
  ].join("\n\n");
}
