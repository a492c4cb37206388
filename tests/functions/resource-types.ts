// Type-checked by resource.test.ts, and never run. Any table with the right columns will do.
import { z } from "@hono/zod-openapi";
import { Id, Name } from "../../functions-shared/fields.ts";
import { resourceRoutes } from "../../functions-shared/resource.ts";

const entry = { table: "audit_log", name: "entry" } as const;
const fields = { action: Name, changes: z.string() };

resourceRoutes({ ...entry, fields: { ...fields, target_id: Id.nullable().optional() }, filters: { action: Name } });
resourceRoutes({ ...entry, fields: { action: Name }, insertOnly: { changes: z.string() } });

// @ts-expect-error: no such table
resourceRoutes({ table: "audit_logs", name: "entry", fields });
// @ts-expect-error: no tenant table
resourceRoutes({ table: "profiles", name: "profile", fields: {} });
// @ts-expect-error: no such column
resourceRoutes({ ...entry, fields: { ...fields, colour: Name } });
// @ts-expect-error: another type
resourceRoutes({ ...entry, fields: { ...fields, action: z.number() } });
// @ts-expect-error: a required column is missing
resourceRoutes({ ...entry, fields: { action: Name } });
// @ts-expect-error: a required column is optional
resourceRoutes({ ...entry, fields: { ...fields, action: Name.optional() } });
// @ts-expect-error: responses can have null here
resourceRoutes({ ...entry, fields, returns: { actor_id: Id } });
// @ts-expect-error: no such column
resourceRoutes({ ...entry, fields, filters: { colour: Name } });
