import { z } from "@hono/zod-openapi";
import type { PostgrestSingleResponse } from "@supabase/postgrest-js";
import { type Db, run } from "../../../functions-shared/database.ts";
import { ApiError } from "../../../functions-shared/errors.ts";

/** A run takes no new batch after this, which leaves the last batch room within the hosted 150 seconds. */
const TIME_BUDGET_MS = 30_000;
const MAX_RECORDED_FAILURES = 50;
const PATIENCE_MS = 8000;

export interface JobContext {
  db: Db;
  hasTime(): boolean;
  /** Adds to a counter in the run's record. */
  count(name: string, amount?: number): void;
  /** Records that one item failed. The run goes on, and ends as failed. */
  fail(subject: string, error: unknown): void;
}

/**
 * Works in batches, and caps its items per run, as the hosted runtime allows 2 seconds of CPU and has no clock for
 * them. `more` asks for the next run at once.
 */
export type Job = (context: JobContext) => Promise<{ more: boolean }>;

/**
 * The job that a file exports as its default, loaded when it first runs, so that it does not slow the others' start.
 *
 * @example "close-stale-deals": lazyJob(() => import("./close-stale-deals.ts")),
 */
export function lazyJob(load: () => Promise<{ default: Job }>): Job {
  return async (context) => (await load()).default(context);
}

export function lazyJobs(files: Record<string, () => Promise<{ default: Job }>>): Record<string, Job> {
  return Object.fromEntries(Object.entries(files).map(([name, load]) => [name, lazyJob(load)]));
}

/**
 * Repeats `batch`, which returns how many items it found, until it finds none. Returns whether it had to stop before.
 *
 * @example return { more: await drain(context, 20, () => closeStaleDeals(context.db)) };
 */
export async function drain(
  { hasTime }: JobContext,
  maxBatches: number,
  batch: () => Promise<number>,
): Promise<boolean> {
  for (let done = 0; done < maxBatches && hasTime(); done++) {
    if (await batch() === 0) return false;
  }
  return true;
}

/**
 * Like `run`, but waits a few seconds for a database that is restarting. For a call that is safe to repeat.
 *
 * @example const tasks = await persistently(() => db.rpc("claim_tasks", { job: "sync-crm", batch_size: 20 }));
 */
export async function persistently<Data>(query: () => PromiseLike<PostgrestSingleResponse<Data>>): Promise<Data> {
  const giveUpAt = Date.now() + PATIENCE_MS;
  while (true) {
    try {
      return await run(query());
    } catch (error) {
      if (!(error instanceof ApiError && error.code === "unavailable") || Date.now() > giveUpAt) throw error;
      await new Promise((resolve) => setTimeout(resolve, 250));
    }
  }
}

export const JobRun = z.object({
  run_id: z.int(),
  job: z.string(),
  outcome: z.enum(["succeeded", "failed"]),
  more: z.boolean().openapi({ description: "Work is left for the next call." }),
  counts: z.record(z.string(), z.number()),
  failures: z.array(z.object({ subject: z.string(), error: z.string() })),
}).openapi("JobRun");
export type JobRun = z.infer<typeof JobRun>;

export function describe(error: unknown): string {
  if (error instanceof ApiError) return error.options.cause ?? error.message;
  return error instanceof Error ? error.message : String(error);
}

/** Records the run before it starts and after it ends, so that one that was killed shows as unfinished. */
export async function runJob(db: Db, name: string, job: Job): Promise<JobRun> {
  const deadline = Date.now() + TIME_BUDGET_MS;
  const run_id = await persistently(() => db.rpc("start_job_run", { job: name }));
  const counts: JobRun["counts"] = {};
  const failures: JobRun["failures"] = [];
  const context: JobContext = {
    db,
    hasTime: () => Date.now() < deadline,
    count: (counter, amount = 1) => counts[counter] = (counts[counter] ?? 0) + amount,
    fail: (subject, error) => {
      context.count("failures");
      if (failures.length < MAX_RECORDED_FAILURES) failures.push({ subject, error: describe(error).slice(0, 500) });
    },
  };

  let more = false;
  try {
    ({ more } = await job(context));
  } catch (error) {
    context.fail(name, error);
  }

  const outcome = failures.length > 0 ? "failed" : "succeeded";
  await persistently(() => db.rpc("finish_job_run", { run_id, outcome, summary: { counts, failures }, more }));
  return { run_id, job: name, outcome, more, counts, failures };
}
