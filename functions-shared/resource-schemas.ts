// How a resource is declared, and the request and response schemas that follow from that.
import { z } from "@hono/zod-openapi";
import type { Database } from "./database.types.ts";
import { hasAField, Id, Timestamp } from "./fields.ts";
import { PageQuery } from "./paging.ts";

type Tables = Database["public"]["Tables"];

/** The tables that have the columns by which a resource is found and paginated. */
export type ResourceTable = {
  [Table in keyof Tables]: Tables[Table]["Row"] extends { id: string; organization_id: string; created_at: string }
    ? Table
    : never;
}[keyof Tables];

export type Shape = Record<string, z.ZodType>;

/** Each schema must name a column and yield its type. A mismatch shows as a sentence in the compiler's message. */
type Matching<Given extends Shape, Columns> = {
  [Name in keyof Given]: Name extends keyof Columns
    ? z.output<Given[Name]> extends Columns[Name]
      ? null extends Columns[Name] ? null extends z.output<Given[Name]> ? unknown : "Add .nullable(), as the column is"
      : unknown
    : "The column has another type, or is required"
    : "The table has no such column";
};

type RequiredColumn<Insert> = { [Name in keyof Insert]-?: undefined extends Insert[Name] ? never : Name }[keyof Insert];

/** What `resourceRoutes` checks against the generated database types. */
export interface Columns<
  Table extends ResourceTable,
  Fields extends Shape,
  InsertOnly extends Shape,
  Returns extends Shape,
> {
  table: Table;
  /** The columns that users write. Mark those with a default in the table `.optional()`. */
  fields:
    & Fields
    & NoInfer<
      & Matching<Fields, Tables[Table]["Insert"]>
      & Record<Exclude<RequiredColumn<Tables[Table]["Insert"]>, "organization_id" | keyof InsertOnly>, z.ZodType>
    >;
  /** The columns that users set once, on create. */
  insertOnly?: InsertOnly & NoInfer<Matching<InsertOnly, Tables[Table]["Insert"]>>;
  /** The fields that responses leave out, which the table's `secret_columns` must be. */
  secret?: NoInfer<Extract<keyof Fields | keyof InsertOnly, string>>[];
  /** Further columns for responses, which always have `id`, `organization_id` and `created_at`. */
  returns?: Returns & NoInfer<Matching<Returns, Tables[Table]["Row"]>>;
  /** Optional query parameters of the list, each compared with its column for equality. */
  filters?: { [Name in keyof Tables[Table]["Row"]]?: z.ZodType<Tables[Table]["Row"][Name]> };
}

interface Shapes {
  fields: Shape;
  insertOnly?: Shape;
  secret?: string[];
  returns?: Shape;
  filters?: Partial<Shape>;
}

type Values = Record<string, unknown>;

interface ResourceSchemas {
  columns: string;
  Item: z.ZodType<Values>;
  NewItem: z.ZodType<Values, Values>;
  Patch: z.ZodType<Values, Values>;
  Query: z.ZodObject<typeof PageQuery.shape & { organization_id: typeof Id }>;
}

/** zod would fill in a default on PATCH too, and so overwrite the stored value. */
function refuseDefaults(typeName: string, fields: Shape): void {
  for (const [name, field] of Object.entries(fields)) {
    if (z.object({ field }).partial().safeParse({}).data?.field === undefined) continue;
    throw new Error(`${typeName}.${name} has a default. Give the column the default, and make the field .optional().`);
  }
}

/** For `typeName` Deal, the OpenAPI document gets Deal, NewDeal and DealPatch. */
export function resourceSchemas(typeName: string, shapes: Shapes): ResourceSchemas {
  const { fields, insertOnly, secret = [], returns, filters = {} } = shapes;
  refuseDefaults(typeName, fields);

  const shown = Object.entries({ ...fields, ...insertOnly }).filter(([name]) => !secret.includes(name));
  const written = z.object(Object.fromEntries(shown)).required().shape;
  const item = { id: Id, organization_id: Id, ...written, ...returns, created_at: Timestamp };
  // A patch needs at least one field. Where there is only one, the client's types can say so.
  const Patch = Object.keys(fields).length === 1
    ? z.strictObject(fields).required()
    : z.strictObject(fields).partial().refine(hasAField, "Give at least one field to change");
  const optionalFilters = Object.entries(filters)
    .flatMap(([name, filter]): [string, z.ZodType][] => filter ? [[name, filter.optional()]] : []);

  return {
    columns: Object.keys(item).join(", "),
    Item: z.object(item).openapi(typeName),
    NewItem: z.strictObject({ organization_id: Id, ...fields, ...insertOnly }).openapi(`New${typeName}`),
    Patch: Patch.openapi(`${typeName}Patch`),
    Query: z.strictObject({ ...Object.fromEntries(optionalFilters), ...PageQuery.shape, organization_id: Id }),
  };
}
