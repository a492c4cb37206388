// Replaces pg_cron and pg_net, which this Postgres lacks. The schedule and the signing are the migrations' own.
import { Cron } from "croner";
import postgres from "postgres";
import { messageOf, StackError } from "./errors.ts";

/** What private.dispatch_job gives pg_net. */
const TIMEOUT_MS = 10_000;
const ADDED_HEADERS = { "Prefer": "respond-async" };

export interface ScheduleOptions {
  dbUrl: string;
  cronUrl: string;
  cronSecret(): string;
  /** Runs a job only when SQL dispatches it, and never because of the time. */
  untimed?: boolean;
  onProgress?(message: string): void;
}

export async function startSchedule(options: ScheduleOptions): Promise<AsyncDisposable> {
  await using cleanup = new AsyncDisposableStack();
  const sql = postgres(options.dbUrl, { max: 2, idle_timeout: 20, backoff: () => 0.25, onnotice() {} });
  cleanup.defer(() => sql.end({ timeout: 0 }));
  const stopping = cleanup.adopt(new AbortController(), (controller) => controller.abort()).signal;

  const table = await sql`select where to_regclass('private.job_schedule') is not null`;
  if (table.count === 0) return cleanup.move();

  function report(job: string, error: unknown): void {
    if (!stopping.aborted) options.onProgress?.(`Job ${job} failed: ${messageOf(error)}`);
  }

  async function post(job: string): Promise<void> {
    const [request] = await sql<{ headers: Record<string, string>; body: string }[]>`
      select headers, body::text from private.signed_job_request(${job}, ${options.cronSecret()})`;
    const headers = { ...request?.headers, ...ADDED_HEADERS };
    const signal = AbortSignal.any([stopping, AbortSignal.timeout(TIMEOUT_MS)]);
    const response = await fetch(options.cronUrl, { method: "POST", headers, body: request?.body, signal });
    const text = await response.text();
    if (!response.ok) throw new Error(`${response.status} ${text.slice(0, 300)}`);
  }

  // As pg_net: one worker, which finishes a batch before it takes the next, and neither merges nor retries requests.
  const queue: string[] = [];
  let worker = Promise.resolve();
  function onNotification(job: string): void {
    queue.push(job);
    worker = worker.then(async () => {
      await Promise.all(queue.splice(0).map((job) => post(job).catch((error) => report(job, error))));
    });
  }
  await sql.listen("bulkhead_jobs", onNotification);
  if (options.untimed) return cleanup.move();

  const jobs = await sql<{ job: string; schedule: string }[]>`select job, schedule from private.job_schedule`;
  for (const { job, schedule } of jobs) {
    const dispatch = () => void sql`select private.dispatch_job(${job})`.catch((error) => report(job, error));
    try {
      cleanup.adopt(new Cron(schedule, { timezone: "UTC" }, dispatch), (cron) => cron.stop());
    } catch (error) {
      throw new StackError(`The schedule "${schedule}" of job ${job} is not valid: ${messageOf(error)}`);
    }
  }
  return cleanup.move();
}
