// The helpers, bound to the stack that `deno task test` started. A test with a stack of its own uses `backend`.
import { backend } from "./backend.ts";

export * from "./backend.ts";

const started = Deno.env.get("BULKHEAD_STACK");
if (!started) throw new Error("No stack is running. Run the tests with `deno task test [files]`.");

export const shared = backend(JSON.parse(started));
export const { info, sql, signToken, withToken, user, organization, join, team, runJob, deleteUser } = shared;
export const { anon, service, inbox, upgrade, withKey, apiKey, withMfa } = shared;
