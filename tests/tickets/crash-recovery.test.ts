import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, eventually, readResponse } from "../support/backend.ts";

const WRITERS_PER_API = 3;
const HOST_KILLS = 2;

/** Files tickets without pause, and sends each again under the same key until it is acknowledged. */
function startLoad({ info }, { org, member }) {
  const apis = {
    function: (fields, key) => member.post("/tickets", fields, { "Idempotency-Key": key }),
    dataApi: async (fields, key) =>
      readResponse(
        await fetch(`${info.apiUrl}/rest/v1/rpc/create_ticket`, {
          method: "POST",
          headers: { ...member.headers, "Content-Type": "application/json" },
          body: JSON.stringify({ fields, idempotency_key: key }),
        }),
      ),
  };
  const responses = [];
  let running = true;
  const writers = Object.keys(apis).flatMap((api) =>
    Array.from({ length: WRITERS_PER_API }, async () => {
      let title = crypto.randomUUID();
      while (running) {
        const response = await apis[api]({ organization_id: org, title }, title)
          .catch((error) => ({ status: 0, body: error.message }));
        responses.push({ api, title, ...response });
        if (isAcknowledged(response)) title = crypto.randomUUID();
        else await sleep(50);
      }
    })
  );
  const stop = async () => {
    running = false;
    await Promise.all(writers);
  };
  /** Resolves once each of the APIs has given a few more such responses. */
  const sees = (test, names = Object.keys(apis)) => {
    const start = responses.length;
    return eventually(() => {
      for (const api of names) {
        const seen = responses.slice(start).filter((response) => response.api === api && test(response));
        assert.ok(seen.length > 2 * WRITERS_PER_API, `${api}: last was ${JSON.stringify(responses.at(-1))}`);
      }
    }, 90_000);
  };
  return { responses, sees, stop, [Symbol.asyncDispose]: stop };
}

const isAcknowledged = ({ status }) => status >= 200 && status < 300;
/** PostgREST's own response to a statement that lost its connection: 400, with an empty code. */
const wasCutOff = ({ api, status, body }) => api === "dataApi" && status === 400 && body.code === "";
/** A host that is killed after it has sent a response's headers can no longer change the status. */
const brokeOff = ({ status, body }) => status === 0 && /reading a body/.test(body);
const isUnavailable = ({ status }) => status === 503;

Deno.test("Postgres and the functions are killed under write load", async (t) => {
  await using stack = await startStack();
  await using helpers = backend(stack.info);
  const team = await helpers.team();
  const { postgres, userFunctions } = stack.services;
  await using load = startLoad(helpers, team);
  await load.sees(isAcknowledged);

  await t.step("while Postgres is down both APIs return 503, and then writes go on", async () => {
    await postgres.kill();
    await load.sees(isUnavailable);
    await postgres.start();
    await load.sees(isAcknowledged);
  });

  await t.step("while the functions are down they return 503, and the Data API carries on", async () => {
    await userFunctions.kill();
    await Promise.all([load.sees(isUnavailable, ["function"]), load.sees(isAcknowledged, ["dataApi"])]);
    await userFunctions.start();
    await load.sees(isAcknowledged);
  });

  await t.step("killed together, with nobody to start them, both come back", async () => {
    const killed = [postgres, userFunctions].map((service) => [service, service.pid]);
    for (const [, pid] of killed) Deno.kill(pid, "SIGKILL");
    await eventually(() => assert.ok(killed.every(([service, pid]) => service.pid && service.pid !== pid)));
    await load.sees(isAcknowledged);
  });
  await load.stop();

  await t.step("each whole response was a success or a 503, and a function's 503 says when to retry", () => {
    const others = load.responses.filter((response) =>
      ![isAcknowledged, isUnavailable, wasCutOff, brokeOff].some((is) => is(response))
    );
    assert.deepEqual(others.map(({ api, status, body }) => ({ api, status, body })), []);
    assert.ok(load.responses.filter(brokeOff).length <= HOST_KILLS * WRITERS_PER_API);
    const refusals = load.responses.filter((response) => response.api === "function" && isUnavailable(response));
    assert.ok(refusals.every(({ headers, body }) => headers.has("retry-after") && body.code === "unavailable"));
  });

  await t.step("every acknowledged write is there, and no retry was stored twice", async () => {
    const stored = await helpers.sql`select id, title, number from tickets where organization_id = ${team.org}`;
    const byTitle = new Map(stored.map((ticket) => [ticket.title, ticket]));
    assert.equal(byTitle.size, stored.length);
    for (const { title, body } of load.responses.filter(isAcknowledged)) {
      assert.deepEqual(byTitle.get(title), { id: body.id, title, number: body.number });
    }
  });
});
