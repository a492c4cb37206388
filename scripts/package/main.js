// @ts-check
// The part of the `bulkhead` command that Node runs. The commands themselves are in scripts/bulkhead.ts.
import { packageVersion } from "./files.js";
import { launch } from "./launch.js";

export const USAGE = `Usage: bulkhead <command>

  init DIR               Start a project in DIR, or add Bulkhead to the Supabase project there
    --without a,b          Leave out these modules, of billing, files and tickets (the worked example)
    --with a,b             Take these modules too
    --frontend             Add the Next.js app, as frontend/
    --invitations-only     Admins cannot add a user by id, without that user's consent
    --profiles-table NAME  The name of Bulkhead's table of users, if your database has a profiles table already
  upgrade [--dry-run]    Merge this release into the project here. Exits with 1 if there are conflicts to resolve
  add MODULE             Add a module's code, and a migration that creates its tables
  remove MODULE [--yes]  Delete a module's code, and add a migration that drops its tables. Asks first
  doctor --db-url URL    Check whether Bulkhead can be installed in a database, or is set up right
  audit [...]            Check a Supabase database for ways across the tenant boundary. See "bulkhead audit --help"

  -h, --help             Show this
  -v, --version          Show the version

The typed client is the package's export: import { createBulkhead } from "bulkhead".`;

/**
 * @param {string[]} args
 * @returns {Promise<number>} The exit status. 2 means that the command could not run.
 */
export async function main(args) {
  const [command = ""] = args;
  try {
    if (["--version", "-v"].includes(command)) console.log(packageVersion());
    else if (["--help", "-h", "help"].includes(command)) console.log(USAGE);
    else return await launch(args);
    return 0;
  } catch (error) {
    console.error(`bulkhead: ${error instanceof Error ? error.message : error}`);
    return 2;
  }
}
