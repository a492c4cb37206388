import { createApp } from "../../../functions-shared/app.ts";
import { limitBody } from "../../../functions-shared/body.ts";
import { refuseUndeclared } from "../../../functions-shared/routing.ts";
import { serviceClient } from "../../../functions-shared/service-client.ts";
import { lazyJob, lazyJobs } from "./job.ts";
import jobFiles from "./jobs/lazy.generated.ts";
import { createRoutes } from "./routes.ts";
import { sendEmailsJob } from "./send-emails.ts";
import { readCronSecrets } from "./signature.ts";

/** Each job, by the name that `private.schedule_job` was given. A file jobs/<name>.ts needs no line here. */
const jobs = {
  "send-emails": sendEmailsJob(),
  "backfill": lazyJob(() => import("./backfill.ts")),
  "finish-deletions": lazyJob(() => import("./finish-deletions.ts")),
  "prune": lazyJob(() => import("./prune.ts")),
};

const app = createApp("cron");
app.use(limitBody, refuseUndeclared(app, "query"));
app.route("/", createRoutes(readCronSecrets(), serviceClient(), { ...lazyJobs(jobFiles), ...jobs }));

export default { fetch: (request) => app.fetch(request) } satisfies Deno.ServeDefaultExport;
