// The packed release that a project keeps. template/unpack.js reads it too.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { z } from "zod";
import { messageOf, StackError } from "../stack/errors.ts";

export const RELEASE_FILE = "bulkhead/release.json.gz";

export const Texts = z.record(z.string(), z.string());

export const Release = z.object({
  /** The package, from which the tasks run. */
  tooling: Texts,
  /** The project's files as that package wrote them: the base of the next three-way merge. */
  base: Texts,
});
export type Release = z.infer<typeof Release>;

export const pack = (value: unknown): Uint8Array => gzipSync(JSON.stringify(value), { level: 9 });

export const unpack = (bytes: Uint8Array): unknown => JSON.parse(String(gunzipSync(bytes)));

export function readRelease(root: string): Release {
  try {
    return Release.parse(unpack(readFileSync(join(root, RELEASE_FILE))));
  } catch (error) {
    throw new StackError(`${RELEASE_FILE} is missing or damaged. Restore it from git. ${messageOf(error)}`);
  }
}
