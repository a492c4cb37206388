import { once } from "node:events";
import { Worker } from "node:worker_threads";

export interface PlainRequest {
  url: string;
  method: string;
  headers: Record<string, string>;
  body?: string;
}

export interface Load {
  /** Each client goes round its own requests, and sends the next as soon as it has the last one's response. */
  clients: PlainRequest[][];
  durationMs: number;
}

export interface LoadResult {
  latencies: number[];
  errors: string[];
  elapsedMs: number;
}

export interface LoadGenerator extends AsyncDisposable {
  run(load: Load): Promise<LoadResult>;
}

export function startLoadGenerator(): LoadGenerator {
  const worker = new Worker(new URL("load-worker.ts", import.meta.url));
  return {
    async run(load) {
      worker.postMessage(load);
      const [result] = await once(worker, "message");
      return result;
    },
    async [Symbol.asyncDispose]() {
      await worker.terminate();
    },
  };
}

export async function requestsPerSecond(generator: LoadGenerator, load: Load): Promise<number> {
  const { latencies, errors, elapsedMs } = await generator.run(load);
  if (errors.length > 0) throw new Error(`${load.clients[0]?.[0]?.url} failed ${errors.length} times: ${errors[0]}`);
  return latencies.length / elapsedMs * 1000;
}
