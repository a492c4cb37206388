import { describe, drain, type Job, type JobContext, persistently } from "../job.ts";
import type { TaskHandler } from "../task-handler.ts";
import handlerFiles from "../tasks/lazy.generated.ts";

/** They run side by side, and each may hold one of the Data API's connections. */
const BATCH_SIZE = 5;
const MAX_BATCHES = 60;
const TIMEOUT_MS = 20_000;

const handlers: Record<string, () => Promise<{ default: TaskHandler }>> = handlerFiles;

interface Task {
  id: string;
  name: string;
  payload: unknown;
  organization_id: string | null;
  attempt: number;
  is_sql: boolean;
}

async function callHandler({ db }: JobContext, { id, name, payload, organization_id, attempt }: Task): Promise<void> {
  const load = Object.hasOwn(handlers, name) ? handlers[name] : undefined;
  if (!load) throw new Error(`There is no handler for "${name}". Add it to cron/tasks and deploy.`);
  const handle = (await load()).default;
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const timeIsUp = new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
  await Promise.race([timeIsUp, handle(payload, { db, id, organizationId: organization_id, attempt, signal })]);
}

/** Returns the handler's error, if it had one. */
async function perform(context: JobContext, task: Task): Promise<string | undefined> {
  const claim = { task_id: task.id, attempt: task.attempt };
  if (task.is_sql) return await persistently(() => context.db.rpc("run_task", claim)) ?? undefined;
  const error = await callHandler(context, task).then(() => undefined, describe);
  const outcome = error === undefined ? "done" : "deferred";
  await persistently(() => context.db.rpc("settle_task", { ...claim, outcome, error }));
  return error;
}

/** Runs the tasks that have no job of their own. */
const runTasks: Job = async (context) => {
  async function batch(): Promise<number> {
    const tasks = await persistently(() => context.db.rpc("claim_tasks", { job: "run-tasks", batch_size: BATCH_SIZE }));
    await Promise.all(tasks.map(async (task) => {
      const error = await perform(context, task).catch(describe);
      if (error === undefined) context.count(task.name);
      else context.fail(`${task.name} ${task.id}`, error);
    }));
    return tasks.length;
  }
  return { more: await drain(context, MAX_BATCHES, batch) };
};

export default runTasks;
