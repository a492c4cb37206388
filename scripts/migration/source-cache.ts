// Building the source is most of a compilation, and the source seldom changes between two. The last few are kept.
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { z } from "zod";
import { Fact } from "./facts.ts";

const MAX_KEPT = 20;

/** With statements by their index. */
const Build = z.object({
  tables: z.string(),
  facts: z.array(Fact),
  writers: z.array(z.tuple([z.string(), z.array(z.int())])),
});
export type Build = z.infer<typeof Build>;

function readBuild(file: string): Build | undefined {
  try {
    return Build.parse(JSON.parse(readFileSync(file, "utf8")));
  } catch {
    return undefined;
  }
}

/** `inputs` are all that the result depends on. A cache that cannot be read or written only costs time. */
export async function cachedBuild(inputs: string[], build: () => Promise<Build>): Promise<Build> {
  const directory = resolve(Deno.env.get("XDG_CACHE_HOME") || join(homedir(), ".cache"), "bulkhead", "sources");
  const file = join(directory, createHash("sha256").update(JSON.stringify(inputs)).digest("hex"));
  const known = readBuild(file);
  if (known) return known;

  const built = await build();
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    writeFileSync(`${file}.${Deno.pid}`, JSON.stringify(built));
    renameSync(`${file}.${Deno.pid}`, file);
    const newestFirst = readdirSync(directory).map((name) => join(directory, name))
      .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs);
    for (const old of newestFirst.slice(MAX_KEPT)) rmSync(old);
  } catch {
    // Another run may have been faster.
  }
  return built;
}
