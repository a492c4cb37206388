// The `expand` parameter: ids in a response are replaced by their objects.
import type { MiddlewareHandler } from "hono";
import { z } from "zod";
import type { Store } from "./store.ts";
import { InvalidParameters, readForm } from "./wire.ts";

const MAX_DEPTH = 4;

function find(store: Store, id: string): unknown {
  const attempt = store.attempts.find(id.replace(/^pi_/, "in_"));
  if (id.startsWith("pi_")) {
    return { id, object: "payment_intent", status: attempt?.status ?? "requires_payment_method" };
  }
  const { customers, products, prices, subscriptions, invoices, discounts, coupons, promotionCodes } = store;
  return [customers, products, prices, subscriptions, invoices, discounts, coupons, promotionCodes]
    .map((collection) => collection.find(id)).find(Boolean);
}

function expanded(store: Store, value: unknown, path: string[]): unknown {
  if (Array.isArray(value)) return value.map((item) => expanded(store, item, path));
  const object = typeof value === "string" ? find(store, value) ?? value : value;
  const [key, ...rest] = path;
  const fields = z.record(z.string(), z.unknown()).safeParse(object).data;
  return key === undefined || !fields ? object : { ...fields, [key]: expanded(store, fields[key], rest) };
}

export function expand(store: Store): MiddlewareHandler {
  return async (c, next) => {
    const paths = z.array(z.string()).catch([]).parse((await readForm(c)).expand).map((path) => path.split("."));
    if (paths.some(({ length }) => length > MAX_DEPTH)) {
      throw new InvalidParameters(`An expansion has at most ${MAX_DEPTH} levels.`, "parameter_invalid", "expand");
    }
    await next();
    if (paths.length === 0 || !c.res.ok) return;
    c.res = Response.json(paths.reduce((body, path) => expanded(store, body, path), await c.res.json()));
  };
}
