// Tasks a second, beside pg-boss on the same database. Each side claims five at a time, and settles each by itself.
import { join } from "node:path";
import postgres from "postgres";
import { run } from "../stack/processes.ts";
import type { StackOptions } from "../stack/stack.ts";
import { runJob } from "./bulk-work.ts";
import { sizeAt } from "./data.ts";
import { compare, type Effort, medians, type Section, timed } from "./measure.ts";
import { installPeer, QUEUE_PEER_VERSION } from "./peer/install.ts";
import { openSite } from "./site.ts";

const BATCH_SIZE = 5;

export async function queueSection(
  effort: Effort,
  options: StackOptions,
  cleanup: AsyncDisposableStack,
): Promise<Section> {
  const { info } = await openSite(sizeAt(0.01), options, cleanup);
  const folder = await installPeer(cleanup);
  await Deno.copyFile(new URL("peer/queue.ts", import.meta.url), join(folder, "queue.ts"));
  const sql = postgres(info.dbUrl, { max: BATCH_SIZE, onnotice: () => {} });
  cleanup.defer(() => sql.end({ timeout: 1 }));
  await sql`create function private.nothing(jsonb, uuid) returns void language plpgsql as 'begin end'`;
  await sql`select private.define_task('nothing', 'private.nothing')`;
  const count = 3 * effort.budgetMs;

  /** `work` does some of the tasks, and returns how many. */
  const ours = (work: () => Promise<number>) => async () => {
    await sql`
      select count(private.enqueue_task('nothing', org_id => ids[1 + n % cardinality(ids)]))
      from (select array_agg(id) as ids from organizations) as tenants, generate_series(1, ${count}::int) as n`;
    await sql`analyze private.tasks`;
    return await timed(async () => {
      for (let done = 0; done < count;) {
        const more = await work();
        if (more === 0) throw new Error(`The queue stopped after ${done} of ${count}.`);
        done += more;
      }
    });
  };
  async function onConnections(): Promise<number> {
    const tasks = await sql`select id, attempt from claim_tasks('run-tasks', ${BATCH_SIZE})`;
    await Promise.all(tasks.map(({ id, attempt }) => sql`select run_task(${id}, ${attempt})`));
    return tasks.length;
  }
  async function throughCron(): Promise<number> {
    return (await runJob(`${info.apiUrl}/functions/v1`, info.cronSecret, "run-tasks")).nothing ?? 0;
  }
  async function theirs(): Promise<number> {
    const argv = [Deno.execPath(), "run", "--no-config", "--node-modules-dir=manual", "--allow-all", "queue.ts"];
    const env = { PEER_DB_URL: info.dbUrl, NO_COLOR: "1" };
    const { success, stdout, stderr } = await run({ argv: [...argv, `${count}`, `${BATCH_SIZE}`], cwd: folder, env });
    if (!success) throw new Error(stderr);
    return Number(stdout);
  }

  const times = await medians([ours(onConnections), ours(throughCron), theirs], {
    budgetMs: 0,
    minRounds: Math.min(effort.minRounds, 3),
  });
  const [direct, cron, peer] = times.map((ms) => 1000 * count / ms);
  return {
    title: "The task queue",
    beside: `pg-boss ${QUEUE_PEER_VERSION}`,
    rows: [
      compare("On database connections", "tasks/s", [direct, peer]),
      compare("Through the cron function", "tasks/s", [cron, peer]),
    ],
  };
}
