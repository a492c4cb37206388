// Run in the peer's folder: queues jobs that do nothing in pg-boss, and prints how many milliseconds they take.
import { createRequire } from "node:module";

interface Boss {
  start(): Promise<unknown>;
  createQueue(name: string): Promise<unknown>;
  insert(jobs: { name: string }[]): Promise<unknown>;
  fetch(name: string, options: { batchSize: number }): Promise<{ id: string }[]>;
  complete(name: string, id: string): Promise<unknown>;
  getDb(): { executeSql(text: string): Promise<unknown> };
}

const PgBoss: new (url?: string) => Boss = createRequire(import.meta.url)("pg-boss");
const [count, batchSize] = [Number(Deno.args[0]), Number(Deno.args[1])];

const boss = new PgBoss(Deno.env.get("PEER_DB_URL"));
await boss.start();
await boss.createQueue("nothing");
await boss.insert(Array.from({ length: count }, () => ({ name: "nothing" })));
await boss.getDb().executeSql("analyze pgboss.job");

const started = performance.now();
for (let done = 0; done < count;) {
  const jobs = await boss.fetch("nothing", { batchSize });
  if (jobs.length === 0) throw new Error(`pg-boss stopped after ${done} of ${count}.`);
  await Promise.all(jobs.map(({ id }) => boss.complete("nothing", id)));
  done += jobs.length;
}
console.log(performance.now() - started);
Deno.exit();
