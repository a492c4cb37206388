// deno task openapi [--check]
// Generates the OpenAPI document from the functions' routes, and the typed client from the document.
import { join } from "node:path";
import { staleIndexes, writeIndexes } from "./modules/indexes.ts";
import { generateClient } from "./openapi/client.ts";
import { parseFlags, runCommand } from "./stack/command.ts";
import { ignoreMissing, StackError } from "./stack/errors.ts";
import { CHECKOUT } from "./stack/project.ts";

await runCommand(async () => {
  const { check } = parseFlags({ check: { type: "boolean" } });
  const [staleIndex] = staleIndexes(CHECKOUT);
  if (check && staleIndex) throw new StackError(`${staleIndex} is stale. Run "deno task openapi".`);
  writeIndexes(CHECKOUT);

  // Only now, as it imports the project's error codes through an index.
  const { DOCUMENT_FILE, generateDocument } = await import("./openapi/document.ts");
  const document = await generateDocument(CHECKOUT);
  const files = { [DOCUMENT_FILE]: `${document}\n`, ...await generateClient(CHECKOUT, document) };

  for (const [name, text] of Object.entries(files)) {
    const file = join(CHECKOUT, name);
    if (text === await Deno.readTextFile(file).catch(ignoreMissing)) {
      console.log(`${name} is up to date.`);
    } else if (check) {
      throw new StackError(`${name} is stale. Run "deno task openapi".`);
    } else {
      await Deno.writeTextFile(file, text);
      console.log(`Wrote ${name}.`);
    }
  }
  return 0;
});
