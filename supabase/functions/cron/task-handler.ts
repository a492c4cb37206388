import type { z } from "zod";
import type { Db } from "../../../functions-shared/database.ts";

export interface TaskContext {
  /** With the service role, so filter by `organizationId` yourself. */
  db: Db;
  /** The same for each attempt, so it suits another service's idempotency key. */
  id: string;
  organizationId: string | null;
  /** From 1. */
  attempt: number;
  /** Aborts when the attempt's time is up. Pass it to `fetch`. */
  signal: AbortSignal;
}

export type TaskHandler = (payload: unknown, context: TaskContext) => Promise<unknown>;

/**
 * The default export of a file in tasks/. `schema` reads the payload that `private.enqueue_task` was given. If `handle`
 * throws, the task is tried again later. It can also run twice, so make it safe to repeat.
 *
 * @example
 * export default taskHandler(z.object({ url: z.url() }), ({ url }, { signal }) => fetch(url, { signal }));
 */
export function taskHandler<Payload>(
  schema: z.ZodType<Payload>,
  handle: (payload: Payload, context: TaskContext) => Promise<unknown>,
): TaskHandler {
  return (payload, context) => handle(schema.parse(payload), context);
}
