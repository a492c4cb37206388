// Whether the cron function has run each job when it was due, and with success.
import { Cron } from "croner";
import { literal } from "../../audit/sql-text.ts";
import type { Context } from "../context.ts";
import { hasRelation } from "../database.ts";
import { failure, list, note, orOk, type Result } from "../result.ts";
import { OTHER_SCHEDULER } from "./server.ts";

/** Longer than any run, and than a deployment takes. */
const GRACE_MS = 10 * 60_000;

const TRACE_DISPATCH =
  "Run select private.dispatch_job('prune'); and read the cron function's response in net._http_response. " +
  "404 means that it is not deployed or bulkhead_cron_url is wrong, and 401 that CRON_SECRET differs from " +
  "bulkhead_cron_secret or that verify_jwt is on.";

interface Job {
  job: string;
  schedule: string;
  now: Date;
  lastStart: Date | null;
  /** Of the last run that is not under way. */
  outcome: "succeeded" | "failed" | "unfinished" | null;
}

export async function checkJobRuns({ sql }: Context): Promise<Result[]> {
  const jobs = await sql<Job[]>`
    select job, schedule, now(),
      (select started_at from private.job_runs r where r.job = s.job order by id desc limit 1) as "lastStart",
      (
        select outcome from private.job_runs r
        where r.job = s.job and (outcome <> 'unfinished' or started_at < now() - ${GRACE_MS} * interval '1 ms')
        order by id desc limit 1
      )
    from private.job_schedule s order by job`;
  // Without pg_cron a gap may be normal: the local stack runs no job while it is stopped.
  const hasCron = await hasRelation(sql, "cron.job");
  const gap = (message: string) => hasCron ? failure(message, TRACE_DISPATCH) : note(message, OTHER_SCHEDULER);

  const neverRun = jobs.filter(({ lastStart }) => !lastStart).map(({ job }) => job);
  if (neverRun.length > 0 && neverRun.length === jobs.length) return [gap("No job has run yet.")];
  const problems = jobs.flatMap((job) => [
    ...(isOverdue(job) ? [gap(`${job.job} is overdue. It last started at ${job.lastStart?.toISOString()}.`)] : []),
    ...describeOutcome(job, hasCron),
  ]);
  if (neverRun.length > 0) {
    problems.push(note(`These jobs have not run yet: ${list(neverRun)}.`, "Check again once they have been due."));
  }
  return orOk(problems, "Each job ran when it was due, and its last run succeeded.");
}

function isOverdue({ schedule, lastStart, now }: Job): boolean {
  if (!lastStart) return false;
  return now.getTime() - nextDue(schedule, lastStart) > GRACE_MS;
}

function nextDue(schedule: string, after: Date): number {
  // pg_cron also takes an interval of under a minute, and $ for the last day of the month.
  if (/^\d+ seconds?$/.test(schedule)) return after.getTime();
  try {
    return new Cron(schedule.replace("$", "L"), { timezone: "UTC" }).nextRun(after)?.getTime() ?? Infinity;
  } catch {
    // Such as @reboot, which is never due.
    return Infinity;
  }
}

function describeOutcome({ job, outcome }: Job, hasCron: boolean): Result[] {
  // The summary is not printed, as an error from Stripe or the email server may quote a credential.
  const fix = "Find the cause in the cron function's logs, or with:\n" +
    `select * from private.job_runs where job = ${literal(job)} order by id desc limit 5;`;
  if (outcome === "failed") return [failure(`The last run of ${job} failed.`, fix)];
  if (outcome === "unfinished") return [(hasCron ? failure : note)(`The last run of ${job} was killed.`, fix)];
  return [];
}
