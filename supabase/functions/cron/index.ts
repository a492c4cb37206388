import { createApp } from "../../../functions-shared/app.ts";
import { limitBody } from "../../../functions-shared/body.ts";
import { refuseUndeclared } from "../../../functions-shared/routing.ts";
import { serviceClient } from "../../../functions-shared/service-client.ts";
import { billingJobs } from "./billing-jobs.ts";
import { lazyJob } from "./job.ts";
import { createRoutes } from "./routes.ts";
import { sendEmailsJob } from "./send-emails.ts";
import { readCronSecrets } from "./signature.ts";

/** Each job, by the name that `private.schedule_job` was given. */
const jobs = {
  "send-emails": sendEmailsJob(),
  "backfill": lazyJob(() => import("./backfill.ts")),
  ...billingJobs(),
  "finish-deletions": lazyJob(() => import("./finish-deletions.ts")),
  "remove-files": lazyJob(() => import("./remove-files.ts")),
  "prune": lazyJob(() => import("./prune.ts")),
};

const app = createApp("cron");
app.use(limitBody, refuseUndeclared(app, "query"));
app.route("/", createRoutes(readCronSecrets(), serviceClient(), jobs));

export default { fetch: (request) => app.fetch(request) } satisfies Deno.ServeDefaultExport;
