import { readFileSync } from "node:fs";

/** Reads a file that a user wrote. Throws Node's ENOENT error if there is none. */
export function readUserText(path: string): string {
  return readFileSync(path, "utf8");
}
