// The whole benchmark, part by part.
import { cpus, loadavg, totalmem } from "node:os";
import { findFunctions } from "../stack/project.ts";
import type { StackOptions } from "../stack/stack.ts";
import { accessSections } from "./access.ts";
import { type BulkWork, measureExport, measureInvoices, measureMail } from "./bulk-work.ts";
import { type Bundle, bundleOf } from "./bundles.ts";
import { type Cascade, measureCascades, memberRemovalSection } from "./cascades.ts";
import { coldStartSections } from "./cold-start.ts";
import { type DataSize, sizeAt } from "./data.ts";
import { growthSections } from "./growth.ts";
import { insertSections } from "./inserts.ts";
import type { Effort, Section } from "./measure.ts";
import { peerSections } from "./peer.ts";
import { policySections } from "./policies.ts";
import { queueSection } from "./queue.ts";
import { requestLimitSections } from "./request-limit.ts";
import { MEASURED, openSite, type Site } from "./site.ts";
import { throughputSections } from "./throughput.ts";
import { type Contention, measureWriters } from "./writers.ts";

export interface Results {
  date: string;
  machine: string;
  /** Over the minute before the run. */
  loadAverage: number;
  size: DataSize;
  sections: Section[];
  bulkWork: BulkWork[];
  writers: Contention[];
  cascades: Cascade[];
  bundles: (Bundle & { name: string })[];
}

interface Run {
  results: Results;
  effort: Effort;
  site(): Promise<Site>;
  /** The site, and one with a tenth of its data. */
  bothSites(): Promise<[Site, Site]>;
  /** A site on which one organization has all the tickets. */
  oneTenantSite(): Promise<Site>;
  /** For a part that opens a site of its own. */
  options: StackOptions;
  cleanup: AsyncDisposableStack;
}

async function collect({ results }: Run, sections: AsyncIterable<Section>): Promise<unknown> {
  return results.sections.push(...await Array.fromAsync(sections));
}

/** In this order, because the later ones add rows. */
export const PARTS: Record<string, (run: Run) => Promise<unknown>> = {
  "sql": async (run) => collect(run, policySections(await run.site(), run.effort)),
  "access": async (run) => collect(run, accessSections(await run.site(), run.effort)),
  "growth": async (run) => collect(run, growthSections(await run.bothSites(), run.effort)),
  "export": async (run) =>
    run.results.bulkWork.push(await measureExport([await run.oneTenantSite(), await run.site()], run.effort)),
  "cold-start": async (run) => collect(run, coldStartSections(await run.site(), run.effort)),
  "http": async (run) => collect(run, throughputSections(await run.site(), run.effort)),
  "writers": async (run) => run.results.writers.push(...await measureWriters(await run.site(), run.effort)),
  "request-limit": async (run) => collect(run, requestLimitSections(await run.site(), run.effort)),
  "inserts": async (run) => run.results.sections.push(...await insertSections(await run.site(), run.effort)),
  "cascades": async (run) => {
    const site = await run.oneTenantSite();
    run.results.sections.push(await memberRemovalSection(site, run.effort));
    run.results.cascades.push(...await measureCascades(site));
  },
  "mail": async (run) => run.results.bulkWork.push(await measureMail(await run.bothSites())),
  "invoices": async (run) => run.results.bulkWork.push(await measureInvoices(await run.bothSites())),
  "queue": async (run) => run.results.sections.push(await queueSection(run.effort, run.options, run.cleanup)),
  "peer": (run) => collect(run, peerSections(run.effort, run.options, run.cleanup)),
  "bundles": async ({ results }) => {
    for (const { name, entrypoint } of findFunctions(MEASURED)) {
      results.bundles.push({ name, ...await bundleOf(entrypoint) });
    }
  },
};

/** A small run is for trying the benchmark out, and also measures briefly. */
function effortAt(scale: number): Effort {
  return scale < 0.1 ? { budgetMs: 20, minRounds: 1 } : { budgetMs: 1000, minRounds: 9 };
}

export async function runBenchmark(
  scale: number,
  parts: string[],
  options: Pick<StackOptions, "onProgress" | "signal">,
): Promise<Results> {
  const results: Results = {
    date: new Date().toISOString().slice(0, 10),
    machine: `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GB, ${Deno.build.target}`,
    loadAverage: loadavg()[0] ?? NaN,
    size: sizeAt(scale),
    sections: [],
    bulkWork: [],
    writers: [],
    cascades: [],
    bundles: [],
  };
  await using cleanup = new AsyncDisposableStack();
  let full: Promise<Site> | undefined;
  let oneTenant: Promise<Site> | undefined;
  let tenth: Promise<Site> | undefined;
  const site = () => full ??= openSite(results.size, options, cleanup);
  const run: Run = {
    results,
    effort: effortAt(scale),
    site,
    bothSites: async () => [await site(), await (tenth ??= openSite(sizeAt(scale / 10), options, cleanup))],
    oneTenantSite: () => oneTenant ??= openSite({ ...results.size, largest: results.size.tickets }, options, cleanup),
    options,
    cleanup,
  };

  const interrupted = new Promise((_, reject) => options.signal?.addEventListener("abort", reject));
  for (const [name, measure] of Object.entries(PARTS).filter(([name]) => parts.includes(name))) {
    options.onProgress?.(`Measuring: ${name}`);
    await Promise.race([measure(run), interrupted]);
  }
  return results;
}
