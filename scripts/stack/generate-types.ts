import { StackError } from "./errors.ts";
import { run } from "./processes.ts";
import { CHECKOUT, denoConfigIn, readConfig } from "./project.ts";
import { type CliTarget, runSupabase } from "./supabase-cli.ts";

export const TYPES_FILE = "functions-shared/database.types.ts";

const HEADER = "// Generated from the migrations by `deno task types`. Do not edit.\n\n";

/** What TYPES_FILE should contain for this database: the exposed schemas' types, formatted. */
export async function generateTypes(target: CliTarget): Promise<string> {
  const schemas = readConfig(target.root).api.schemas.join(",");
  const generated = await runSupabase(["gen", "types", "--lang=typescript", `--schema=${schemas}`], target);
  if (!generated.success) throw new StackError(`supabase gen types failed: ${generated.stderr.trim()}`);

  const draft = await Deno.makeTempFile({ suffix: ".ts" });
  try {
    await Deno.writeTextFile(draft, HEADER + generated.stdout);
    const config = denoConfigIn(CHECKOUT);
    const formatted = await run({
      argv: [Deno.execPath(), "fmt", config ? `--config=${config}` : "--no-config", draft],
    });
    if (!formatted.success) throw new StackError(`deno fmt failed: ${formatted.stderr.trim()}`);
    return await Deno.readTextFile(draft);
  } finally {
    await Deno.remove(draft);
  }
}
