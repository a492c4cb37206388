// deno task types [--check]
// Generates the database types from the migrations alone, in a throwaway database.
import { dirname, join } from "node:path";
import { parseFlags, runCommand } from "./stack/command.ts";
import { startDatabase } from "./stack/database.ts";
import { ignoreMissing, StackError } from "./stack/errors.ts";
import { generateTypes, TYPES_FILE } from "./stack/generate-types.ts";
import { CHECKOUT } from "./stack/project.ts";

await runCommand(async (signal) => {
  const { check } = parseFlags({ check: { type: "boolean" } });
  await using database = await startDatabase({ onProgress: console.error, signal });

  const text = await generateTypes({ root: CHECKOUT, dbUrl: database.dbUrl, signal });
  const file = join(CHECKOUT, TYPES_FILE);
  if (text === await Deno.readTextFile(file).catch(ignoreMissing)) {
    console.log(`${TYPES_FILE} is up to date.`);
    return 0;
  }
  if (check) throw new StackError(`${TYPES_FILE} is stale. Run "deno task types".`);
  await Deno.mkdir(dirname(file), { recursive: true });
  await Deno.writeTextFile(file, text);
  console.log(`Wrote ${TYPES_FILE}.`);
  return 0;
});
