import { run } from "../../../functions-shared/database.ts";
import type { Job } from "./job.ts";

const BATCH_SIZE = 1000;
const MAX_BATCHES = 200;

/** Clears what `private.retention_rules` says has expired. */
const prune: Job = async ({ db, hasTime, count }) => {
  for (let batch = 0; batch < MAX_BATCHES && hasTime(); batch++) {
    const tables = await run(db.rpc("prune", { batch_size: BATCH_SIZE }));
    for (const { relation, deleted } of tables) count(relation, deleted);
    if (tables.every(({ deleted }) => deleted < BATCH_SIZE)) return { more: false };
  }
  return { more: true };
};

export default prune;
