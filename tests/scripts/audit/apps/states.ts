import assert from "node:assert/strict";
import { leaks, statusOf } from "../support.ts";
import { CLINICS, readable, table } from "./parts.ts";

const opened = (name, column, condition) =>
  table(name, `clinic_id uuid not null references clinics, ${column}`) +
  readable(name, `internal.works_at(clinic_id) or ${condition}`);

const OPEN_WHEN = {
  dear: ["price numeric not null", "price > 5000"],
  flagged: ["options jsonb not null default '{}'", "(options ->> 'open')::boolean"],
  labelled: ["options jsonb", "options ->> 'audience' = 'all'"],
  matched: ["options jsonb", `options @> '{"level": 0}'`],
  overdrawn: ["balance int not null default 0", "balance < -10"],
  stale: ["seen_at timestamptz not null default now()", "seen_at < now() - interval '1 year'"],
  tagged: ["tags text[]", "'demo' = any (tags)"],
};

export const STATES = [
  [
    "rows are made with the numbers, dates, JSON and tags that policies single out",
    CLINICS + Object.entries(OPEN_WHEN).map(([name, rule]) => opened(name, ...rule)).join(""),
    async (audit) =>
      assert.deepEqual(
        leaks((await audit()).findings),
        Object.keys(OPEN_WHEN).map((name) => `leak-read public.${name}`),
      ),
  ],
  [
    "a table is not held while a policy opens it for a value that no probe row has",
    CLINICS + opened("essays", "body text", "length(body) > 5000"),
    async (audit) => assert.equal(statusOf(await audit(), "public.essays"), "not-tried"),
  ],
];
