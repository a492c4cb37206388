// For tests of the typed client.
import assert from "node:assert/strict";
import { createClient } from "@supabase/supabase-js";
import { createBulkhead } from "../../client/index.js";
import { info } from "./mod.ts";

/** The compiled client, signed in as this user. */
export function clientOf({ token }, fetcher = fetch) {
  const options = { accessToken: () => Promise.resolve(token), global: { fetch: fetcher } };
  return createBulkhead(createClient(info.apiUrl, info.publishableKey, options));
}

/** A `fetch` that adds each URL to `requests`. */
export function counting(requests) {
  return (url, init) => {
    requests.push(url);
    return fetch(url, init);
  };
}

/** Runs `deno check` on the file. */
export async function assertTypeChecks(url) {
  const { success, stderr } = await new Deno.Command(Deno.execPath(), { args: ["check", "--quiet", url.href] })
    .output();
  assert.ok(success, new TextDecoder().decode(stderr));
}
