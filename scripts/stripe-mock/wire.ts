// Stripe's wire conventions: form parameters, errors, ids and paging.
import type { Context } from "hono";
// @ts-types="@types/qs"
import qs from "qs";
import type Stripe from "stripe";
import { z } from "zod";

export class StripeFailure extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly details: { type?: string; code?: string; param?: string } = {},
  ) {
    super(message);
  }

  toResponse(): Response {
    const type = this.status >= 500 ? "api_error" : "invalid_request_error";
    return Response.json({ error: { type, message: this.message, ...this.details } }, { status: this.status });
  }
}

/** Stripe refused the parameters before it began, so it saves nothing under the idempotency key. */
export class InvalidParameters extends StripeFailure {
  constructor(message: string, code: string, param: string) {
    super(400, message, { code, param });
  }
}

export const DAY = 86_400;
export const now = (): number => Math.floor(Date.now() / 1000);
export const newId = (prefix: string): string => `${prefix}_${crypto.randomUUID().replaceAll("-", "").slice(0, 24)}`;

export function addMonths(anchor: number, months: number): number {
  const date = new Date(anchor * 1000);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + months + 1, 0);
  date.setUTCDate(Math.min(day, date.getUTCDate()));
  return date.getTime() / 1000;
}

export const integer = z.string().regex(/^-?\d+$/, "expected an integer").transform(Number);
export const boolean = z.stringbool({ truthy: ["true"], falsy: ["false"] });
export const metadata = z.union([z.literal(""), z.record(z.string().max(40), z.string().max(500))]).optional();

export const decimal = z.string().regex(/^\d+(\.\d+)?$/, "expected a number").transform(Number);

/** A list, or the empty string that stands for an empty one. */
export function emptyable<Item extends z.ZodType>(item: Item) {
  return z.union([z.literal("").transform((): z.output<Item>[] => []), z.array(item)]).optional();
}

/** An empty value removes its key, and an empty string in place of the object removes them all. */
export function mergeMetadata(current: Stripe.Metadata, changes: z.output<typeof metadata>): Stripe.Metadata {
  if (changes === "") return {};
  return Object.fromEntries(Object.entries({ ...current, ...changes }).filter(([, value]) => value !== ""));
}

export async function readForm(c: Context): Promise<Record<string, unknown>> {
  return qs.parse(`${new URL(c.req.url).search.slice(1)}&${await c.req.text()}`, { arrayLimit: 250, depth: 8 });
}

export async function readParams<Shape extends z.ZodRawShape>(c: Context, shape: Shape) {
  const form = await readForm(c);
  // Accepted everywhere, and served by expand.ts.
  delete form.expand;
  const result = z.strictObject(shape).safeParse(form, { reportInput: true });
  if (result.success) return result.data;

  const [issue] = result.error.issues;
  const path = [...issue?.path ?? [], ...issue?.code === "unrecognized_keys" ? issue.keys.slice(0, 1) : []];
  const param = path.map((key, index) => index === 0 ? String(key) : `[${String(key)}]`).join("");
  if (issue?.code === "unrecognized_keys") {
    throw new InvalidParameters(`The mock does not know the parameter: ${param}`, "parameter_unknown", param);
  }
  if (issue?.input === undefined) {
    throw new InvalidParameters(`Missing required param: ${param}.`, "parameter_missing", param);
  }
  throw new InvalidParameters(`Invalid ${param}: ${issue.message}`, "parameter_invalid", param);
}

export const listParams = {
  limit: integer.pipe(z.number().min(1).max(100)).default(10),
  starting_after: z.string().optional(),
  ending_before: z.string().optional(),
  created: z.strictObject({ gt: integer, gte: integer, lt: integer, lte: integer }).partial().optional(),
};

export function list<T>(url: string, data: T[], hasMore = false): Stripe.ApiList<T> {
  return { object: "list", data, has_more: hasMore, url };
}

/** One page of `rows`. The cursor is found before filtering, as its object may have stopped matching. */
export function page<T extends { id: string; created?: number }>(
  c: Context,
  rows: T[],
  params: z.output<z.ZodObject<typeof listParams>>,
  matches: (row: T) => boolean = () => true,
): Response {
  const { limit, starting_after: after, ending_before: before } = params;
  if (after && before) throw new StripeFailure(400, "Pass either starting_after or ending_before, not both.");
  const cursor = after ?? before;
  const position = rows.findIndex((row) => row.id === cursor);
  if (cursor && position < 0) {
    const param = after ? "starting_after" : "ending_before";
    throw new StripeFailure(400, `No such object: '${cursor}'`, { code: "resource_missing", param });
  }

  const { gt = -Infinity, gte = -Infinity, lt = Infinity, lte = Infinity } = params.created ?? {};
  const inRange = ({ created = 0 }: T) => created > gt && created >= gte && created < lt && created <= lte;
  const found = (before ? rows.slice(0, position) : rows.slice(position + 1)).filter(inRange).filter(matches);
  return Response.json(list(c.req.path, before ? found.slice(-limit) : found.slice(0, limit), found.length > limit));
}
