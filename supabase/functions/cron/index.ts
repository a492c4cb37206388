import { createApp } from "../../../functions-shared/app.ts";
import { limitBody } from "../../../functions-shared/body.ts";
import { refuseUndeclared } from "../../../functions-shared/routing.ts";
import { serviceClient } from "../../../functions-shared/service-client.ts";
import { billingJobs } from "./billing-jobs.ts";
import { pruneJob } from "./prune.ts";
import { createRoutes } from "./routes.ts";
import { sendEmailsJob } from "./send-emails.ts";
import { readCronSecrets } from "./signature.ts";

const jobs = {
  "send-emails": sendEmailsJob(),
  ...billingJobs(),
  "prune": pruneJob,
};

const app = createApp("cron");
app.use(limitBody, refuseUndeclared(app, "query"));
app.route("/", createRoutes(readCronSecrets(), serviceClient(), jobs));

export default { fetch: (request) => app.fetch(request) } satisfies Deno.ServeDefaultExport;
