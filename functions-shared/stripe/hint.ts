// All that is taken from an event is which customer to look at. These fields are the same in every API version.
import { z } from "zod";

/** Wider than the events that the set-up subscribes to, for endpoints that were made by hand. */
const OUR_TYPES =
  /^(customer\.(created$|updated$|subscription\.)|invoice\.|checkout\.session\.|payment_intent\.processing$)/;

const StripeId = z.string().regex(/^[\w-]{1,255}$/);

const Event = z.object({
  id: StripeId,
  type: z.string().regex(OUR_TYPES),
  data: z.object({
    object: z.union([
      z.object({ object: z.literal("customer"), id: StripeId }).transform(({ id }) => id),
      z.object({ customer: StripeId }).transform(({ customer }) => customer),
      z.object({ customer: z.object({ id: StripeId }) }).transform(({ customer }) => customer.id),
    ]),
  }),
});

/** Undefined for an event that says nothing about billing a customer. */
export function readHint(payload: unknown): { id: string; type: string; customerId: string } | undefined {
  const event = Event.safeParse(payload).data;
  return event && { id: event.id, type: event.type, customerId: event.data.object };
}
