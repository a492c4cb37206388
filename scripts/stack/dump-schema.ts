import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { StackError } from "./errors.ts";
import { type CliTarget, runSupabase } from "./supabase-cli.ts";

export const SCHEMA_FILE = "supabase/schema.sql";

const HEADER = `-- Generated from the migrations by \`deno task types\`. Do not edit.
-- The schema as it stands, for reading and for reviewing changes. It is sorted by name, so it does not run.
`;

/** The owner's own rights, and the REVOKE that the CLI writes ahead of each role's GRANT. */
const NOISE = /^(GRANT .* TO "postgres"|REVOKE ALL .* FROM "\w+");\n*/gm;

/** What SCHEMA_FILE should contain for this database. */
export async function dumpSchema(target: CliTarget): Promise<string> {
  const directory = await Deno.makeTempDir({ prefix: "bulkhead-schema-" });
  try {
    const command = ["db", "schema", "declarative", "generate", "--experimental", "--output-dir", directory];
    const { success, stderr } = await runSupabase(command, target);
    if (!success) throw new StackError(`supabase db schema declarative generate failed: ${stderr.trim()}`);

    const files = (await readdir(directory, { recursive: true })).filter((file) => file.endsWith(".sql")).sort();
    const sections = files.map((file) => {
      const statements = Deno.readTextFileSync(join(directory, file)).replace(NOISE, "").trim();
      return `-- ${file.replace(/\.sql$/, "")}\n\n${statements}\n`;
    });
    return [HEADER, ...sections].join("\n");
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
}
