// Random users and API keys make random calls through both APIs, and the model predicts each response.
// The long mode: MODEL_OPERATIONS=200000 deno task test tests/tickets/model. MODEL_SEED takes another path.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { sql, user, withMfa } from "../../support/mod.ts";
import { ACCESS_WRITES } from "./access-writes.ts";
import { BUILT_IN_ROLES, CUSTOM_ROLES, exists } from "./access.ts";
import { emptyWorld, expectedRows, foreignIds } from "./model.ts";
import { READS } from "./reads.ts";
import { WRITES } from "./writes.ts";

const OPERATIONS = Number(Deno.env.get("MODEL_OPERATIONS") ?? 1000);
const SEED = Number(Deno.env.get("MODEL_SEED") ?? 1);
const STEPS_PER_WORLD = 250;
/** Worlds that run at once, so that each has non-members at work around it. */
const LANES = 4;
/** More than a free plan seats, and few enough that they keep meeting. */
const USERS = 7;

const CALLS = { ...WRITES, ...ACCESS_WRITES, ...READS };
const index = fc.noBias(fc.nat(999));
const anyStep = fc.record({
  call: fc.noBias(
    fc.constantFrom(...Object.entries(CALLS).flatMap(([name, { weight = 4 }]) => Array(weight).fill(name))),
  ),
  api: fc.noBias(fc.constantFrom("function", "dataApi")),
  role: fc.noBias(fc.constantFrom(...BUILT_IN_ROLES, ...CUSTOM_ROLES)),
  hasMfa: fc.noBias(fc.constantFrom(true, true, false)),
  bits: fc.array(fc.noBias(fc.nat(3)), { minLength: 30, maxLength: 30 }),
  coin: fc.noBias(fc.boolean()),
  thing: index,
  user: index,
  other: index,
  anyone: index,
  pick: index,
});

/** Mostly one of the likely ones, or most calls would be a non-member's and end the same way. */
function choose(n, likely, all) {
  const from = n % 5 > 0 && likely.length > 0 ? likely : all;
  return from[Math.floor(n / 5) % from.length];
}

const CREATIONS = {
  roles: "define a role",
  keys: "create an API key",
  invitations: "invite",
  projects: "create a project",
  tickets: "file a ticket",
  comments: "comment",
};

/** A user whose next calls go through a session with or without MFA. */
async function userWithSessions(name) {
  const weak = await user(name);
  const sessions = { false: weak, true: await withMfa(weak) };
  const actor = { ...weak, hasMfa: false, signIn: (hasMfa) => Object.assign(actor, sessions[hasMfa], { hasMfa }) };
  return actor;
}

function plan(world, step, text) {
  const { on } = CALLS[step.call];
  const thing = on && choose(step.thing, world[on].filter(exists), world[on]);
  if (on && !thing) {
    const call = CREATIONS[on];
    return plan(world, { ...step, call: call ?? "create an organization" }, text);
  }
  const org = thing && (thing.org ?? thing);
  const members = org ? [...org.members.keys()] : [];
  const keys = world.keys.filter((key) => key.org === org && exists(key));
  const user = choose(step.user, [...members, ...keys], [...world.users, ...world.keys.slice(-3)]);
  user.signIn?.(step.hasMfa);
  const planned = CALLS[step.call].plan({
    ...step,
    world,
    thing,
    text,
    user,
    other: choose(step.other, members, world.users),
    anyone: world.users[step.anyone % USERS],
    pick: (list) => list[step.pick % list.length],
  });
  const call = { user, ...planned, call: step.call, api: planned[step.api] ? step.api : "dataApi" };
  return exists(call.user) ? call : { ...call, refusal: "unauthenticated" };
}

const STATUSES = {
  unauthenticated: 401,
  seat_limit: 402,
  mfa_required: 403,
  conflict: 409,
  role_in_use: 409,
  validation_failed: 422,
  forbidden: 403,
  wrong_recipient: 403,
  not_found: 404,
  last_owner: 409,
  already_member: 409,
  already_invited: 409,
  invitation_accepted: 410,
  invitation_declined: 410,
  invitation_revoked: 410,
  invalid_reference: 422,
};
const SQLSTATES = { 42501: "forbidden", 23503: "invalid_reference", 23505: "conflict" };

/** A response of either API as a refusal's code, or as rows. */
function interpret({ api, rows, isOne, mayBeEmpty }, response) {
  if (api === "function") {
    if (response.status < 300) return { rows: response.body.items ?? [response.body] };
    assert.equal(response.status, STATUSES[response.body.code], JSON.stringify(response.body));
    return { refusal: response.body.code };
  }
  const { data, error } = response;
  if (error) return { refusal: error.hint in STATUSES ? error.hint : SQLSTATES[error.code] ?? error.message };
  // Row security hides a foreign row, so asking for it, or writing to it, comes back with no rows.
  const isMissing = isOne ? data === null : !rows && !mayBeEmpty && data?.length === 0;
  return isMissing ? { refusal: "not_found" } : { rows: [data].flat() };
}

function assertRows(actual, expected, what) {
  const columns = Object.keys(expected[0] ?? actual[0] ?? {});
  const lines = (rows) => rows.map((row) => JSON.stringify(columns.map((column) => row[column]))).sort();
  assert.deepEqual(lines(actual), lines(expected), what);
}

/** What is stored equals the model, so a refused write has changed nothing, and members always include an owner. */
async function assertStored(world, what) {
  const ids = world.organizations.map((org) => org.id);
  const expected = expectedRows(world);
  const columns = Object.keys(expected).map((table) =>
    `array(select to_jsonb(t) from ${table} t where ${table === "organizations" ? "id" : "organization_id"} = any ($1))
      as ${table}`
  );
  const [stored] = await sql.unsafe(`select ${columns}`, [ids], { prepare: true });
  for (const [table, rows] of Object.entries(expected)) {
    assertRows(stored[table], rows.map(({ row }) => row), `${table} after ${what}`);
  }
  for (const { id } of stored.organizations) {
    const members = stored.organization_members.filter((m) => m.organization_id === id);
    assert.ok(members.length === 0 || members.some((m) => m.role === "owner"), what);
  }
}

function kindOf(world, actor) {
  if (actor.isKey) return "key";
  return world.organizations.some((org) => CUSTOM_ROLES.includes(org.members.get(actor)))
    ? "user with a custom role"
    : "user";
}

async function live(steps, tally) {
  const world = emptyWorld(await Promise.all(Array.from({ length: USERS }, (_, n) => userWithSessions(`user ${n}`))));
  for (const [number, step] of steps.entries()) {
    const planned = plan(world, step, `text ${number}`);
    const what = `step ${number}: ${planned.user.name} tries to ${planned.call} by ${planned.api}`;
    const foreign = foreignIds(world, planned.user);
    const actor = kindOf(world, planned.user);
    const response = await planned[planned.api]();
    const { refusal, rows } = interpret(planned, response);

    assert.equal(
      refusal,
      planned.refusal,
      `${what}: expected ${planned.refusal ?? "success"}, got ${refusal ?? "success"}`,
    );
    const shown = JSON.stringify(rows ?? []);
    assert.deepEqual(foreign.filter((id) => shown.includes(id)), [], `${what} showed a foreign row`);
    if (rows && planned.rows) assertRows(rows, planned.rows, what);
    if (rows) planned.apply?.(rows[0]);
    if (!(planned.call in READS)) await assertStored(world, what);
    tally.push({ call: planned.call, api: planned.api, outcome: refusal ?? "success", actor });
  }
}

Deno.test("whatever users do through either API, the response is the one that the role matrix predicts", async () => {
  const tally = [];
  const steps = fc.array(anyStep, { minLength: STEPS_PER_WORLD, maxLength: STEPS_PER_WORLD });
  const lane = (number) =>
    fc.assert(fc.property(steps, (steps) => live(steps, tally)), {
      seed: SEED * LANES + number,
      numRuns: Math.ceil(OPERATIONS / STEPS_PER_WORLD / LANES),
      // The failure names its step. Shrinking would replay a whole world over HTTP for each guess.
      endOnFailure: true,
    }).catch(({ cause }) => {
      // In place of fast-check's report, which prints every step.
      throw new Error(`With MODEL_SEED=${SEED}, in lane ${number}, after ${tally.length} operations`, { cause });
    });
  await Promise.all(Array.from({ length: LANES }, (_, number) => lane(number)));

  const counts = (key) => Object.entries(Object.groupBy(tally, (entry) => entry[key])).map(([k, v]) => [k, v.length]);
  console.log(
    `${tally.length} operations, seed ${SEED}`,
    Object.fromEntries([...counts("api"), ...counts("actor"), ...counts("outcome")]),
  );
  // A run in which nothing succeeds, or nothing is refused, would pass and prove nothing.
  const unmet = (names, key) => names.filter((name) => !tally.some((entry) => entry[key] === name));
  assert.deepEqual(unmet(Object.keys(CALLS), "call"), []);
  assert.deepEqual(
    unmet(["success", "not_found", "forbidden", "last_owner", "invalid_reference", "mfa_required"], "outcome"),
    [],
  );
  assert.deepEqual(unmet(["key", "user with a custom role"], "actor"), []);
});
