import { baseUrl, flag, readSettings } from "../../../functions-shared/settings.ts";
import { createStripe } from "../../../functions-shared/stripe/client.ts";
import { readStripeSettings } from "../../../functions-shared/stripe/settings.ts";
import { userFunction } from "../../../functions-shared/user-function.ts";
import { createRoutes } from "./routes.ts";

const { APP_URL, STRIPE_PROMOTION_CODES: promotionCodes, STRIPE_AUTOMATIC_TAX: automaticTax } = readSettings({
  APP_URL: baseUrl,
  STRIPE_PROMOTION_CODES: flag,
  STRIPE_AUTOMATIC_TAX: flag,
});
const settings = readStripeSettings();
const stripe = settings && createStripe(settings);

export default userFunction("billing", createRoutes(APP_URL, stripe, { promotionCodes, automaticTax }));
