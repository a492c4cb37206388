// deno-fmt-ignore-file
// Generated from this directory's files by the tasks dev, test and openapi. Do not edit.
export default {
  "daily-invoices": () => import("./daily-invoices.ts"),
  "reconcile-billing": () => import("./reconcile-billing.ts"),
  "remove-files": () => import("./remove-files.ts"),
  "run-tasks": () => import("./run-tasks.ts"),
};
