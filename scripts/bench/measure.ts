// How every figure is taken: the sides take turns within one run, and the median stands for each.

export interface Effort {
  /** For one comparison, all sides together. */
  budgetMs: number;
  /** Taken even when the budget is spent. */
  minRounds: number;
}

export function percentile(values: number[], fraction: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.max(Math.ceil(sorted.length * fraction) - 1, 0)] ?? NaN;
}

export function median(values: number[]): number {
  return percentile(values, 0.5);
}

/** Each side's samples. The side that goes first rotates, so none always finds the caches as another left them. */
export async function interleave<Sample>(sides: (() => Promise<Sample>)[], effort: Effort): Promise<Sample[][]> {
  const turns = sides.map((take) => ({ take, samples: new Array<Sample>() }));
  const deadline = performance.now() + effort.budgetMs;
  for (let round = 0; round < effort.minRounds || performance.now() < deadline; round++) {
    const first = round % turns.length;
    for (const { take, samples } of [...turns.slice(first), ...turns.slice(0, first)]) samples.push(await take());
  }
  return turns.map(({ samples }) => samples);
}

export async function medians(sides: (() => Promise<number>)[], effort: Effort): Promise<number[]> {
  return (await interleave(sides, effort)).map(median);
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

export type Target = { atMost: number } | { atLeast: number };

export interface Comparison {
  name: string;
  unit: "ms" | "requests/s" | "tasks/s" | "MB";
  ours: number;
  baseline: number;
  /** Ours over the baseline, except for a speed-up, which is the baseline's time over ours. */
  ratio: number;
  target?: Target | { underMs: number };
  met?: boolean;
}

export function compare(
  name: string,
  unit: Comparison["unit"],
  [ours = NaN, baseline = NaN]: (number | undefined)[],
  target?: Target,
): Comparison {
  const isSpeedUp = unit === "ms" && target && "atLeast" in target;
  const ratio = isSpeedUp ? baseline / ours : ours / baseline;
  const met = target && ("atMost" in target ? ratio <= target.atMost : ratio >= target.atLeast);
  return { name, unit, ours, baseline, ratio, target, met };
}

export interface Section {
  title: string;
  /** What the baseline is. The key is part of the released JSON. */
  beside: string;
  rows: Comparison[];
}
