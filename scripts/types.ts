// deno task types [--check]
// Generates the database types and the schema dump from the migrations alone, in a throwaway database.
import { dirname, join } from "node:path";
import { parseFlags, runCommand } from "./stack/command.ts";
import { startDatabase } from "./stack/database.ts";
import { dumpSchema, SCHEMA_FILE } from "./stack/dump-schema.ts";
import { ignoreMissing, StackError } from "./stack/errors.ts";
import { generateTypes, TYPES_FILE } from "./stack/generate-types.ts";
import { CHECKOUT } from "./stack/project.ts";

const GENERATORS = { [TYPES_FILE]: generateTypes, [SCHEMA_FILE]: dumpSchema };

await runCommand(async (signal) => {
  const { check } = parseFlags({ check: { type: "boolean" } });
  await using database = await startDatabase({ onProgress: console.error, signal });

  for (const [name, generate] of Object.entries(GENERATORS)) {
    const text = await generate({ root: CHECKOUT, dbUrl: database.dbUrl, signal });
    const file = join(CHECKOUT, name);
    if (text === await Deno.readTextFile(file).catch(ignoreMissing)) {
      console.log(`${name} is up to date.`);
      continue;
    }
    if (check) throw new StackError(`${name} is stale. Run "deno task types".`);
    await Deno.mkdir(dirname(file), { recursive: true });
    await Deno.writeTextFile(file, text);
    console.log(`Wrote ${name}.`);
  }
  return 0;
});
