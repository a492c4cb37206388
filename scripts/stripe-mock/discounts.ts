// Coupons, promotion codes, and the discounts that redeeming them makes.
import { Hono } from "hono";
import type Stripe from "stripe";
import { z } from "zod";
import { idOf } from "../../functions-shared/stripe/client.ts";
import type { Account } from "./account.ts";
import type { Store } from "./store.ts";
import { addMonths, boolean, decimal, emptyable, integer, newId, now, readParams, StripeFailure } from "./wire.ts";

export const discountsParam = emptyable(z.strictObject({ coupon: z.string(), promotion_code: z.string() }).partial());

function couponOf(store: Store, discount: Stripe.Discount): Stripe.Coupon {
  return store.coupons.get(idOf(discount.source.coupon) ?? "");
}

/** Returns the new discounts' ids. */
export function redeem(store: Store, customer: string, wanted: z.output<typeof discountsParam> = []): string[] {
  return wanted.map(({ coupon: couponId, promotion_code = null }) => {
    const promotion = promotion_code && store.promotionCodes.get(promotion_code, "discounts").promotion;
    const coupon = store.coupons.get((promotion ? idOf(promotion.coupon) : couponId) ?? "", "discounts");
    if (!coupon.valid) throw new StripeFailure(400, `Coupon expired: ${coupon.id}`, { code: "coupon_expired" });
    coupon.valid = ++coupon.times_redeemed < (coupon.max_redemptions ?? Infinity);
    store.coupons.put(coupon);
    return store.discounts.put({
      id: newId("di"),
      object: "discount",
      checkout_session: null,
      customer,
      customer_account: null,
      end: coupon.duration_in_months === null ? null : addMonths(now(), coupon.duration_in_months),
      invoice: null,
      invoice_item: null,
      promotion_code,
      source: { type: "coupon", coupon: coupon.id },
      start: now(),
      subscription: null,
      subscription_item: null,
    }).id;
  });
}

/** Those that are left after an invoice. */
export function lastingDiscounts(store: Store, discounts: (string | Stripe.Discount)[]): string[] {
  return discounts.map((discount) => store.discounts.get(idOf(discount) ?? ""))
    .filter((discount) => couponOf(store, discount).duration !== "once" && (discount.end ?? Infinity) > now())
    .map(({ id }) => id);
}

/** Each takes its part of what the earlier ones have left. */
export function discountAmounts(store: Store, invoice: Stripe.Invoice): Stripe.Invoice.TotalDiscountAmount[] {
  let left = invoice.subtotal;
  return invoice.discounts.map((reference) => {
    const discount = store.discounts.get(idOf(reference) ?? "");
    const { amount_off, percent_off } = couponOf(store, discount);
    const amount = Math.min(left, amount_off ?? Math.round(left * (percent_off ?? 0) / 100));
    left -= amount;
    return { amount, discount: discount.id };
  });
}

export function discountRoutes({ store }: Account): Hono {
  const app = new Hono();

  app.post("/coupons", async (c) => {
    const { id = newId("coupon"), ...params } = await readParams(c, {
      id: z.string().optional(),
      name: z.string().max(40).optional(),
      percent_off: decimal.pipe(z.number().positive().max(100)).optional(),
      amount_off: integer.optional(),
      currency: z.string().length(3).optional(),
      duration: z.enum(["forever", "once", "repeating"]).default("once"),
      duration_in_months: integer.optional(),
      max_redemptions: integer.optional(),
      applies_to: z.strictObject({ products: z.array(z.string()) }).optional(),
    });
    if (store.coupons.find(id)) {
      throw new StripeFailure(400, "Coupon already exists.", { code: "resource_already_exists", param: "id" });
    }
    return Response.json(store.coupons.put({
      id,
      object: "coupon",
      amount_off: null,
      created: now(),
      currency: null,
      duration_in_months: null,
      livemode: false,
      max_redemptions: null,
      metadata: {},
      name: null,
      percent_off: null,
      redeem_by: null,
      times_redeemed: 0,
      valid: true,
      ...params,
    }));
  });
  app.get("/coupons/:id", (c) => Response.json(store.coupons.get(c.req.param("id"))));

  app.post("/promotion_codes", async (c) => {
    const params = await readParams(c, {
      promotion: z.strictObject({ type: z.literal("coupon"), coupon: z.string() }),
      code: z.string().default(newId("CODE")),
      active: boolean.default(true),
    });
    store.coupons.get(params.promotion.coupon, "promotion[coupon]");
    return Response.json(store.promotionCodes.put({
      ...params,
      id: newId("promo"),
      object: "promotion_code",
      created: now(),
      customer: null,
      customer_account: null,
      expires_at: null,
      livemode: false,
      max_redemptions: null,
      metadata: {},
      restrictions: { first_time_transaction: false, minimum_amount: null, minimum_amount_currency: null },
      times_redeemed: 0,
    }));
  });

  return app;
}
