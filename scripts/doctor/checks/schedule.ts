// Whether pg_cron's jobs agree with private.job_schedule.
import type { ReservedSql } from "postgres";
import { literal } from "../../audit/sql-text.ts";
import type { Context } from "../context.ts";
import { hasFunction, hasRelation } from "../database.ts";
import { failure, list, note, orOk, type Result } from "../result.ts";
import { OTHER_SCHEDULER, SCHEDULER_EXTENSIONS, unavailableExtensions } from "./server.ts";

interface CronJob {
  jobid: string;
  jobname: string | null;
  schedule: string;
  command: string;
  active: boolean;
}

const PREFIX = "bulkhead-";
/** Plain SQL that clears pg_cron's history, and so not in private.job_schedule. */
const HISTORY_JOB = `${PREFIX}cron-history`;

const INSTALL_SCHEDULER = `create extension if not exists pg_cron with schema pg_catalog;
create extension if not exists pg_net with schema extensions;
create extension if not exists supabase_vault;
select private.schedule_job(job, schedule) from private.job_schedule;`;

/** Which of the three extensions' objects the database lacks. */
export async function missingSchedulerParts(sql: ReservedSql): Promise<string[]> {
  return [
    ...(await hasRelation(sql, "cron.job") ? [] : ["pg_cron"]),
    ...(await hasFunction(sql, "net.http_post") ? [] : ["pg_net"]),
    ...(await hasRelation(sql, "vault.decrypted_secrets") ? [] : ["supabase_vault"]),
  ];
}

export async function checkSchedule({ sql }: Context): Promise<Result[]> {
  const missing = await missingSchedulerParts(sql);
  const problems: Result[] = [];
  if (missing.length > 0) {
    const message = `The database starts no job, because it lacks ${list(missing)}.`;
    const canInstall = (await unavailableExtensions(sql, SCHEDULER_EXTENSIONS)).length === 0;
    if (missing.includes("pg_cron")) {
      return [canInstall ? failure(message, INSTALL_SCHEDULER) : note(message, OTHER_SCHEDULER)];
    }
    problems.push(failure(message, INSTALL_SCHEDULER));
  }

  const wanted = await sql<{ job: string; schedule: string }[]>`select * from private.job_schedule order by job`;
  const cronJobs = await sql<CronJob[]>`select * from cron.job where starts_with(jobname, ${PREFIX})`;
  for (const { job, schedule } of wanted) {
    problems.push(...compare(job, schedule, cronJobs.find(({ jobname }) => jobname === PREFIX + job)));
  }
  for (const { jobname } of cronJobs) {
    if (jobname === HISTORY_JOB || wanted.some(({ job }) => PREFIX + job === jobname)) continue;
    problems.push(note(
      `pg_cron runs ${jobname}, which private.job_schedule does not list.`,
      `If it is left over:\nselect cron.unschedule(${literal(jobname)});`,
    ));
  }
  return orOk(problems, `pg_cron runs all ${wanted.length} jobs.`);
}

function compare(job: string, schedule: string, actual: CronJob | undefined): Result[] {
  const reschedule = `select private.schedule_job(${literal(job)}, ${literal(schedule)});`;
  if (!actual) return [failure(`pg_cron has no job for ${job}.`, reschedule)];
  if (actual.active === false) {
    return [
      failure(`pg_cron's job for ${job} is inactive.`, `select cron.alter_job(${actual.jobid}, active => true);`),
    ];
  }
  if (actual.schedule !== schedule) {
    return [failure(`pg_cron runs ${job} at "${actual.schedule}" instead of "${schedule}".`, reschedule)];
  }
  // The command is not printed, as one that was written by hand may hold a key.
  if (!actual.command.includes(`dispatch_job(${literal(job)})`)) {
    return [failure(`pg_cron's job for ${job} does not dispatch it.`, reschedule)];
  }
  return [];
}
