import { z } from "@hono/zod-openapi";
import { run } from "../../../functions-shared/database.ts";
import { drain, type Job } from "./job.ts";

const MAX_DELETIONS = 200;
/** Within the hosted 150 seconds. A longer deletion goes on in the database, without this run. */
const WAIT_MS = 110_000;
const Deletion = z.object({ error: z.string().optional() }).nullable();

/** Deletes the organizations that were too large for their request, or whose time to be restored is up. */
const finishDeletions: Job = async (context) => {
  async function deleteNext(): Promise<number> {
    const signal = AbortSignal.timeout(WAIT_MS);
    const response = await context.db.rpc("continue_deletion").abortSignal(signal);
    const done = signal.aborted ? null : Deletion.parse(await run(Promise.resolve(response)));
    if (!done) return 0;
    if (done.error) context.fail("organization", done.error);
    else context.count("organizations");
    return 1;
  }
  return { more: await drain(context, MAX_DELETIONS, deleteNext) };
};

export default finishDeletions;
