import { run } from "../../../functions-shared/database.ts";
import { drain, type Job } from "./job.ts";

const MAX_BATCHES = 200;

/** Works through what `private.start_backfill` has left. */
const backfill: Job = async (context) => {
  async function batch(): Promise<number> {
    const done = Number(await run(context.db.rpc("run_backfill")));
    context.count("batches", done);
    return done;
  }
  return { more: await drain(context, MAX_BATCHES, batch) };
};

export default backfill;
