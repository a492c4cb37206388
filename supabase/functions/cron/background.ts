/** A global of Supabase's runtime. Plain Deno lacks it, and lets the task run on by itself. */
declare const EdgeRuntime: { waitUntil(task: Promise<unknown>): void } | undefined;

/** Keeps the function alive after its response, until the task has ended. */
export function runInBackground(task: Promise<unknown>): void {
  if (typeof EdgeRuntime !== "undefined") EdgeRuntime.waitUntil(task);
}
