import { createApp } from "../../../functions-shared/app.ts";
import { limitBody } from "../../../functions-shared/body.ts";
import { refuseUndeclared } from "../../../functions-shared/routing.ts";
import { serviceClient } from "../../../functions-shared/service-client.ts";
import { readSettings, valueList } from "../../../functions-shared/settings.ts";
import { createStripe } from "../../../functions-shared/stripe/client.ts";
import { readStripeSettings } from "../../../functions-shared/stripe/settings.ts";
import { createRoutes } from "./routes.ts";

const { STRIPE_WEBHOOK_SECRET } = readSettings({ STRIPE_WEBHOOK_SECRET: valueList });
const settings = readStripeSettings();

const app = createApp("stripe-webhook");
app.use(limitBody, refuseUndeclared(app, "query"));
app.route("/", createRoutes(STRIPE_WEBHOOK_SECRET, serviceClient(), settings && createStripe(settings)));

export default { fetch: (request) => app.fetch(request) } satisfies Deno.ServeDefaultExport;
