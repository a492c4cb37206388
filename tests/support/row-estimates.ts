// Asks the Data API for the planner's row estimates.
import assert from "node:assert/strict";
import { get } from "node:http";
import { text } from "node:stream/consumers";

/** Gives `request(as, path, Prefer)`. It uses node:http, which sends a repeated header as it is; fetch would join it. */
export function dataApiRequests({ restUrl }) {
  return async (as, path, Prefer) => {
    const response = await new Promise((resolve, reject) =>
      get(`${restUrl}/${path}`, { headers: { ...as.headers, Prefer } }, resolve).on("error", reject)
    );
    return { status: response.statusCode, range: response.headers["content-range"], body: await text(response) };
  };
}

/** Each of the `real` paths must give each caller the same estimate as its counterpart with `invented` values. */
export async function assertSameEstimates(request, callers, real, invented) {
  for (const [index, path] of real.entries()) {
    for (const as of callers) {
      for (const prefer of ["count=planned", "count=estimated"]) {
        const estimate = (path) => request(as, `${path}&limit=0`, prefer);
        const response = await estimate(path);
        assert.ok(response.status < 300, `${path}: ${response.body}`);
        assert.deepEqual(response, await estimate(invented[index]), `${path} with ${prefer}`);
      }
    }
  }
}
