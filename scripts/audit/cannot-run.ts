import { messageOf } from "../stack/errors.ts";
import { withoutPassword } from "./db-url.ts";

/** Says why a command that takes a database URL could not run, and returns the exit status for that. */
export function reportCannotRun(command: string, error: unknown, asJson: boolean): number {
  // Node reports a refused connection to a name with several addresses as an AggregateError with no message.
  const message = withoutPassword(messageOf(error instanceof AggregateError ? error.errors[0] : error));
  if (asJson) console.log(JSON.stringify({ exitCode: 2, error: message }));
  console.error(`The ${command} could not run: ${message}`);
  return 2;
}
