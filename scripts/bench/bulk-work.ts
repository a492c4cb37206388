// Whether long work takes time in proportion, and no more memory: a large backlog compared with a tenth of it, each
// in a process of its own under the hosted runtime's Deno.
import { Webhook } from "standardwebhooks";
import { z } from "zod";
import { makeInvoicesDue, queueMail } from "./backlogs.ts";
import { idOf, LARGE_ORGANIZATION } from "./data.ts";
import { hostedSettings, hostFunction, resolveImports } from "./hosted-runtime.ts";
import { compare, type Comparison, type Effort, interleave, median, timed } from "./measure.ts";
import { cpuMs, peakMemoryMb } from "./process-usage.ts";
import { entrypointOf, fetchOk, headersOf, type Site } from "./site.ts";

const JobRun = z.object({ counts: z.record(z.string(), z.number()), failures: z.array(z.unknown()) });
const ExportEnd = z.object({ counts: z.record(z.string(), z.number()), next_cursor: z.string().optional() });

interface Cost {
  ms: number;
  memoryMb: number;
  /** Of the request that used most. */
  cpuMs: number;
}

export interface BulkWork {
  time: Comparison;
  memory: Comparison;
  requestCpuMs: number;
}

function summarize(name: string, costs: Cost[]): BulkWork {
  return {
    time: compare(name, "ms", costs.map(({ ms }) => ms), { atMost: 12 }),
    memory: compare(name, "MB", costs.map(({ memoryMb }) => memoryMb), { atMost: 1.5 }),
    requestCpuMs: Math.max(...costs.map((cost) => cost.cpuMs)),
  };
}

const backlogOf = ({ size }: Site): number => size.tickets / 100;

export async function runJob(url: string, secret: string, job: string): Promise<Record<string, number>> {
  const [id, now, body] = [crypto.randomUUID(), new Date(), JSON.stringify({ job })];
  const headers = {
    "Content-Type": "application/json",
    "webhook-id": id,
    "webhook-timestamp": String(Math.floor(now.getTime() / 1000)),
    "webhook-signature": new Webhook(secret).sign(id, now, body),
  };
  const { counts, failures } = JobRun.parse(
    await (await fetchOk(`${url}/cron`, { method: "POST", headers, body })).json(),
  );
  if (failures.length > 0) throw new Error(`${job} failed: ${JSON.stringify(failures[0])}`);
  return counts;
}

/** The next run goes to the side that is further behind, so both meet the same state of the machine. */
async function drain(sites: Site[], job: string, counter: string): Promise<Cost[]> {
  await resolveImports(entrypointOf("cron"));
  await using hosts = new AsyncDisposableStack();
  const sides = await Promise.all(sites.map(async (site) => {
    const host = hosts.use(await hostFunction(entrypointOf("cron"), hostedSettings(site.info)));
    return { site, host, done: 0, ms: 0, cpuMs: 0 };
  }));

  while (true) {
    const side = sides.reduce((a, b) => a.done / backlogOf(a.site) <= b.done / backlogOf(b.site) ? a : b);
    if (side.done >= backlogOf(side.site)) break;
    const cpuBefore = cpuMs(side.host.pid);
    side.ms += await timed(async () => {
      const done = (await runJob(side.host.url, side.site.info.cronSecret, job))[counter];
      if (!done) throw new Error(`${job} stopped after ${side.done} of ${backlogOf(side.site)}.`);
      side.done += done;
    });
    side.cpuMs = Math.max(side.cpuMs, cpuMs(side.host.pid) - cpuBefore);
  }
  return sides.map((side) => ({ ...side, memoryMb: peakMemoryMb(side.host.pid) }));
}

/** In parts of the size that the typed client asks for. */
async function exportOnce(site: Site): Promise<Cost> {
  const headers = await headersOf(site, idOf("user", 0));
  await using host = await hostFunction(entrypointOf("organizations"), hostedSettings(site.info));
  const url = `${host.url}/organizations/${LARGE_ORGANIZATION}/export?max_bytes=8000000`;
  let [tickets, mostCpuMs, cursor] = [0, 0, ""];
  const ms = await timed(async () => {
    do {
      const cpuBefore = cpuMs(host.pid);
      const text = await (await fetchOk(`${url}&cursor=${cursor}`, { headers })).text();
      const closing = ExportEnd.parse(JSON.parse(text.slice(text.lastIndexOf("\n", text.length - 2) + 1)));
      tickets += closing.counts.tickets ?? 0;
      cursor = closing.next_cursor ?? "";
      mostCpuMs = Math.max(mostCpuMs, cpuMs(host.pid) - cpuBefore);
    } while (cursor);
  });
  if (tickets !== site.size.largest) throw new Error(`The export held ${tickets} tickets.`);
  return { ms, memoryMb: peakMemoryMb(host.pid), cpuMs: mostCpuMs };
}

const named = (verb: string, count: number, things: string) => `${verb} ${count.toLocaleString("en")} ${things}`;

export async function measureExport(sites: [Site, Site], { minRounds }: Effort): Promise<BulkWork> {
  await resolveImports(entrypointOf("organizations"));
  const sides = sites.map((site) => () => exportOnce(site));
  const costs = (await interleave(sides, { budgetMs: 0, minRounds: Math.min(minRounds, 2) })).map((samples) => ({
    ms: median(samples.map(({ ms }) => ms)),
    memoryMb: median(samples.map(({ memoryMb }) => memoryMb)),
    cpuMs: Math.max(...samples.map((sample) => sample.cpuMs)),
  }));
  return summarize(named("Export", sites[0].size.largest, "tickets"), costs);
}

export async function measureMail(sites: [Site, Site]): Promise<BulkWork> {
  for (const site of sites) await queueMail(site, backlogOf(site));
  return summarize(named("Send", backlogOf(sites[0]), "emails"), await drain(sites, "send-emails", "sent"));
}

export async function measureInvoices(sites: [Site, Site]): Promise<BulkWork> {
  for (const site of sites) await makeInvoicesDue(site, backlogOf(site));
  const costs = await drain(sites, "daily-invoices", "invoices_sent");
  return summarize(named("Close and send", backlogOf(sites[0]), "invoices"), costs);
}
