// Supabase's Storage API, on real policies and triggers. It uses the database as hosted Storage does.
import { Hono } from "hono";
import { bucketRoutes } from "./buckets.ts";
import { changeRoutes } from "./changes.ts";
import type { StorageEnv } from "./context.ts";
import { downloadRoutes } from "./downloads.ts";
import { errorResponse, StorageError } from "./errors.ts";
import { listRoutes } from "./lists.ts";
import { uploadRoutes } from "./uploads.ts";

export const app = new Hono<StorageEnv>().basePath("/storage/v1");

// Uploads come last, as their `/object/:bucket/…` also matches the other routes' paths.
for (const routes of [bucketRoutes, listRoutes, changeRoutes, downloadRoutes, uploadRoutes]) app.route("/", routes);

app.onError(errorResponse);
app.notFound(({ req }) =>
  errorResponse(
    new StorageError(404, "InvalidRequest", `The local stack's Storage has no route ${req.method} ${req.path}`),
  )
);
