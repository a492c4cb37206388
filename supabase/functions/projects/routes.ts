import { z } from "@hono/zod-openapi";
import { Id, Name } from "../../../functions-shared/fields.ts";
import { resourceRoutes } from "../../../functions-shared/resource.ts";

export const routes = resourceRoutes({
  table: "projects",
  name: "project",
  fields: { name: Name },
  returns: { name: z.string(), created_by: Id.nullable() },
  operations: {
    create: { canFail: ["not_found", "forbidden"] },
    update: { summary: "Rename a project", canFail: ["not_found", "forbidden"] },
    delete: { description: "Its tickets stay, without a project.", canFail: ["not_found", "forbidden"] },
  },
});
