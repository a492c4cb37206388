import { createRoute, OpenAPIHono, z } from "@hono/zod-openapi";
import type { Db } from "../../../functions-shared/database.ts";
import { invalidField } from "../../../functions-shared/errors.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { describe, type Job, JobRun, runJob } from "./job.ts";
import { runInBackground } from "./background.ts";
import { requireSignature } from "./signature.ts";

const JobRequest = z.strictObject({ job: z.string() }).openapi("JobRequest", { example: { job: "send-emails" } });

const JobAccepted = z.object({ job: z.string() }).openapi("JobAccepted");

const Preferences = z.object({
  prefer: z.string().optional().openapi({ description: "`respond-async` returns 202 at once, and then runs the job." }),
});

export const runJobRoute = createRoute({
  method: "post",
  path: "/",
  operationId: "runJob",
  summary: "Run a job",
  description: "For the scheduler. Signed as Standard Webhooks with `CRON_SECRET`; no token or key is enough.",
  request: { headers: Preferences, body: jsonBody(JobRequest) },
  responses: {
    200: json(JobRun, "The run as it was recorded, also when it failed"),
    202: json(JobAccepted, "The job runs in the background. `private.job_runs` will have its outcome"),
  },
  ...canFail("invalid_cron_signature"),
});

export function createRoutes(secrets: string[], db: Db, jobs: Record<string, Job>): OpenAPIHono {
  const routes = new OpenAPIHono();
  routes.post("/", requireSignature(secrets));
  routes.openapi(runJobRoute, async (c) => {
    const name = c.req.valid("json").job;
    const job = Object.hasOwn(jobs, name) ? jobs[name] : undefined;
    if (!job) throw invalidField("job", `The job must be one of: ${Object.keys(jobs).join(", ")}.`);

    const running = runJob(db, name, job);
    if (!/\brespond-async\b/i.test(c.req.valid("header").prefer ?? "")) return c.json(await running, 200);
    runInBackground(running.catch((error) => {
      console.log(JSON.stringify({ level: "error", function: "cron", job: name, cause: describe(error) }));
    }));
    return c.json({ job: name }, 202, { "Preference-Applied": "respond-async" });
  });
  return routes;
}
