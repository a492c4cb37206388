import { z } from "@hono/zod-openapi";
import { run } from "../../../functions-shared/database.ts";
import { drain, type Job } from "./job.ts";

const MAX_BATCHES = 200;
const Batch = z.object({ table: z.string(), rows: z.number(), error: z.string().optional() }).nullable();

/** Works through the deletes that were too large for their request. */
const finishDeletions: Job = async (context) => {
  async function batch(): Promise<number> {
    const done = Batch.parse(await run(context.db.rpc("continue_deletion")));
    if (!done) return 0;
    context.count("rows", done.rows);
    if (done.error) context.fail(done.table, done.error);
    return 1;
  }
  return { more: await drain(context, MAX_BATCHES, batch) };
};

export default finishDeletions;
