// One side's turn: each client sends its calls in order, and none twice, until they or the time run out.
import { z } from "zod";
import { timed } from "../measure.ts";

export interface Call {
  url: string;
  /** Makes it a POST. */
  body?: object;
  /** What the response's JSON must be. */
  expected: z.ZodType;
}

export interface Client {
  headers: Record<string, string>;
  calls: Call[];
}

/** Requests a second. Throws unless every response is a success with the expected content, checked off the clock. */
export async function takeTurn(clients: Client[], durationMs: number): Promise<number> {
  const responses: { call: Call; ok: boolean; status: number; text: string }[] = [];
  const deadline = performance.now() + durationMs;

  async function send({ headers, calls }: Client): Promise<void> {
    // Only some of the servers would compress.
    const uncompressed = { ...headers, "Accept-Encoding": "identity" };
    for (const call of calls) {
      const init = call.body && { method: "POST", body: JSON.stringify(call.body) };
      const response = await fetch(call.url, { ...init, headers: uncompressed });
      responses.push({ call, ok: response.ok, status: response.status, text: await response.text() });
      if (performance.now() > deadline) return;
    }
  }
  const elapsedMs = await timed(() => Promise.all(clients.map(send)));

  for (const { call, ok, status, text } of responses) {
    if (!ok) throw new Error(`${call.url} returned ${status}: ${text}`);
    const { error } = call.expected.safeParse(JSON.parse(text));
    if (error) throw new Error(`${call.url} returned ${text}\n${z.prettifyError(error)}`);
  }
  return responses.length / elapsedMs * 1000;
}
