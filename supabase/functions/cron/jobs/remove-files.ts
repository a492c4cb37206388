import { run } from "../../../../functions-shared/database.ts";
import { serviceHeaders } from "../../../../functions-shared/service-client.ts";
import { storageApi } from "../../../../functions-shared/storage.ts";
import { drain, type Job } from "../job.ts";

const BATCH_SIZE = 200;
const MAX_BATCHES = 25;

/** Discards uploads that never arrived, and deletes the files in `private.file_removals`, which dequeues them. */
const removeFiles: Job = async (context) => {
  const { db, count, fail } = context;
  const storage = storageApi(serviceHeaders());

  const moreUploads = await drain(context, MAX_BATCHES, async () => {
    const discarded = await run(db.rpc("discard_abandoned_uploads", { batch_size: BATCH_SIZE }));
    count("abandoned_uploads", discarded);
    return discarded;
  });

  const moreFiles = await drain(context, MAX_BATCHES, async () => {
    const buckets = await run(db.rpc("claim_file_removals", { batch_size: BATCH_SIZE }));
    for (const { bucket_id, paths } of buckets) {
      try {
        count("removed_files", await storage.remove(bucket_id, paths));
      } catch (error) {
        fail(`bucket ${bucket_id}`, error);
      }
    }
    return buckets.length;
  });
  return { more: moreUploads || moreFiles };
};

export default removeFiles;
