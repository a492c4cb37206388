// What the policies cost: the same statements with them, without them, and under a helper that runs for each row.
import { type DataSize, idOf } from "./data.ts";
import { compare, type Comparison, type Effort, medians, type Section, type Target } from "./measure.ts";
import * as queries from "./queries.ts";
import type { Query } from "./queries.ts";
import { openSession, type Runner, type Timing } from "./session.ts";
import type { Site } from "./site.ts";

export const POLICY_BASELINE = "the same without RLS";

/** Past the five runs after which Postgres settles on a plan. */
const WARM_UP_RUNS = 7;

export type Side = () => Promise<Timing>;

/** Fails unless both sides give the same rows, and some: an empty result is quick, and proves nothing. */
async function requireSameRows(name: string, sides: Side[]): Promise<void> {
  const distinctResults = new Set<string>();
  for (const side of sides) distinctResults.add((await side()).json);
  if (distinctResults.size !== 1 || distinctResults.has("[]")) {
    throw new Error(`${name}: the sides differ, or found nothing.`);
  }
}

export async function timeSides(sides: Side[], effort: Effort): Promise<number[]> {
  const timers = sides.map((side) => async () => (await side()).ms);
  await medians(timers, { budgetMs: 0, minRounds: Math.min(WARM_UP_RUNS, effort.minRounds) });
  return medians(timers, effort);
}

export async function compareReads(name: string, sides: Side[], effort: Effort, target?: Target): Promise<Comparison> {
  await requireSameRows(name, sides);
  return compare(name, "ms", await timeSides(sides, effort), target);
}

interface Runners {
  ours: Runner;
  /** Without RLS, Postgres would plan some of these statements on every run. This spares the baseline that cost. */
  free: Runner;
  /** For labels and words. No one plan serves both a rare and a common one, with or without RLS. */
  freeReplanning: Runner;
}

async function* againstNoRls({ ours, free, freeReplanning }: Runners, size: DataSize, effort: Effort, reach: number) {
  const within = (limit: number) => ({ atMost: reach === 500 ? 2 : limit });
  const same = (name: string, query: Query, limit = 1.2) =>
    compareReads(name, [() => ours.prepared(query), () => free.prepared(query)], effort, within(limit));

  yield same("Newest 50", queries.page(), 1.3);
  yield same("Newest 50, without making JSON", queries.PAGE_WITHOUT_JSON, 1.3);
  const replanned = [ours, free].map((runner) => () => runner.planned(queries.page()));
  yield compareReads("Newest 50, planned each time", replanned, effort, within(1.3));
  yield same("Count", queries.COUNT);
  yield same("A page 90% deep", queries.deepPage(size));
  for (const [name, query] of Object.entries(queries.FILTERS)) yield same(`Filter by ${name}`, query);

  for (const [name, { search, plain }] of Object.entries(queries.SEARCHES)) {
    const sides = [() => ours.prepared(search), () => freeReplanning.prepared(plain)];
    yield compareReads(name, sides, effort, within(1.25));
  }
}

/** The baseline names the caller's organizations, which is the work that the policy saves the caller. */
async function* unfiltered({ ours, free }: Runners, effort: Effort, reach: number) {
  const target = reach === 500 ? undefined : { atMost: 1.2 };
  for (const [name, query] of Object.entries(queries.UNFILTERED)) {
    const filtered = queries.naming(query, Array.from({ length: reach }, (_, n) => idOf("organization", n)));
    yield compareReads(name, [() => ours.prepared(query), () => free.prepared(filtered)], effort, target);
  }
}

async function updates(runners: Runner[], size: DataSize, effort: Effort, reach: number): Promise<Comparison> {
  let updated = 0;
  const sides = runners.map((runner) => async () => {
    const timing = await runner.prepared(queries.update(updated++ % (size.tickets / 10)));
    if (timing.json === "[]") throw new Error("The update found no ticket.");
    return timing;
  });
  return compare("Update a ticket", "ms", await timeSides(sides, effort), { atMost: reach === 500 ? 2 : 1.2 });
}

export async function* policySections({ info, size }: Site, effort: Effort): AsyncGenerator<Section> {
  await using session = await openSession(info.adminDbUrl, idOf("caller", 1));
  const ours = session.as("authenticated");
  const free = session.as("bench_without_rls", "force_generic_plan");
  const perRow = session.as("bench_per_row", "force_generic_plan");
  const runners = { ours, free, freeReplanning: session.as("bench_without_rls", "force_custom_plan") };

  const speedUp = (name: string, query: Query, atLeast: number) =>
    compareReads(name, [() => ours.prepared(query), () => perRow.prepared(query)], effort, { atLeast });
  const speedUps = [
    await speedUp("Newest 50", queries.page(), 5),
    await speedUp("Newest 50, without making JSON", queries.PAGE_WITHOUT_JSON, 5),
    await speedUp("Count", queries.COUNT, 40),
  ];

  const sections = new Map<number, Comparison[]>();
  for (const reach of [1, 3, 500]) {
    await session.actAs(idOf("caller", reach));
    sections.set(reach, [
      ...await Array.fromAsync(againstNoRls(runners, size, effort, reach)),
      ...await Array.fromAsync(unfiltered(runners, effort, reach)),
    ]);
  }
  // Last, because updated pages drop out of the visibility map, which would slow later counts.
  for (const [reach, rows] of sections) {
    await session.actAs(idOf("caller", reach));
    rows.push(await updates([ours, free], size, effort, reach));
    const title = `SQL for a caller in ${reach} organization${reach === 1 ? "" : "s"}`;
    yield { title, beside: POLICY_BASELINE, rows };
  }
  yield { title: "SQL speed-up", beside: "a helper for each row", rows: speedUps };
}
