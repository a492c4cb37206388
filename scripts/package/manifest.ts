// What a project records about the Bulkhead that it has.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { messageOf, StackError } from "../stack/errors.ts";
import { readUserText } from "../stack/text-file.ts";

export const MANIFEST_FILE = "bulkhead/project.json";

export const Choices = z.object({
  name: z.string(),
  /** Those of Bulkhead's that it has, the core among them. */
  modules: z.array(z.string()),
  frontend: z.boolean(),
  invitationsOnly: z.boolean(),
  /** The name of Bulkhead's table of users, which is another where the project had a `profiles` of its own. */
  profilesTable: z.string(),
  /** A project that release 0.1 wrote had the tooling in scripts/, and its own code may import it. */
  importsTooling: z.boolean(),
  /** The tasks whose names the project was using. Bulkhead's are named `bulkhead:<task>`. */
  prefixedTasks: z.array(z.string()),
});
export type Choices = z.infer<typeof Choices>;

export const Manifest = Choices.extend({
  version: z.string(),
  /** Each migration that the project was given, and the name of its file there. Generated ones are not listed. */
  migrations: z.record(z.string(), z.string()),
});
export type Manifest = z.infer<typeof Manifest>;

/** Releases 0.1 and 0.2 could leave out tickets alone. */
export const modulesBeforeSource = (
  tickets: boolean,
): string[] => ["billing", "core", "files", ...tickets ? ["tickets"] : []];

export function parseManifest(text: string): Manifest {
  try {
    const { tickets, ...fields } = z.looseObject({ tickets: z.boolean().optional() }).parse(JSON.parse(text));
    return Manifest.parse(tickets === undefined ? fields : { modules: modulesBeforeSource(tickets), ...fields });
  } catch (error) {
    const cause = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
    throw new StackError(`${MANIFEST_FILE} is damaged. Restore it from git. ${cause}`);
  }
}

export function readManifest(root: string): Manifest | undefined {
  const file = join(root, MANIFEST_FILE);
  return existsSync(file) ? parseManifest(readUserText(file)) : undefined;
}
