// Examples made from the schemas, so that they cannot drift from them. A schema's own `example` wins.
import { createHash } from "node:crypto";
import { z } from "zod";

const Schema = z.object({
  $ref: z.string().optional(),
  type: z.union([z.string(), z.array(z.string())]).optional(),
  format: z.string().optional(),
  example: z.unknown().optional(),
  enum: z.array(z.unknown()).optional(),
  minimum: z.number().optional(),
  required: z.array(z.string()).default([]),
  properties: z.record(z.string(), z.unknown()).default({}),
  items: z.unknown().optional(),
  allOf: z.array(z.unknown()).optional(),
  anyOf: z.array(z.unknown()).optional(),
});

const TOKEN = "0123456789abcdef".repeat(4);

/** By `Schema.field`, or by the field's name in any schema. */
const VALUES: Record<string, unknown> = {
  name: "Acme",
  organization_name: "Acme",
  display_name: "Support desk",
  invited_by_name: "Support desk",
  email: "new.colleague@example.com",
  emails: ["sales@example.com", "Support <support@example.com>"],
  role: "member",
  "Organization.role": "owner",
  "Permission.name": "members.manage",
  "Permission.description": "Invite, remove and re-role members",
  token: TOKEN,
  url: `https://app.example.com/invite?token=${TOKEN}`,
  "StripePage.url": "https://stripe.example.com/session",
  hosted_invoice_url: "https://stripe.example.com/invoice",
  "Project.name": "Website",
  "NewProject.name": "Website",
  "ProjectPatch.name": "Website",
  title: "The sign-in button does nothing",
  body: "It happens only in private windows.",
  labels: ["bug"],
  action: "member.role_changed",
  changes: { before: { role: "member" }, after: { role: "admin" } },
  "HistoryEntry.changes": { before: { status: "open" }, after: { status: "resolved" } },
  plan: "pro",
  "Plan.id": "pro",
  "Plan.name": "Pro",
  "Billing.status": "active",
  currency: "usd",
  "InvoiceLine.description": "Extra seats",
  job: "send-emails",
  failures: [],
};

function uuidFor(name: string): string {
  return createHash("sha256").update(name).digest("hex")
    .replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, "$1-$2-4$3-8$4-$5");
}

/** A request's example has only what is required, or else one field. A response's has every field. */
export function exampleOf(root: unknown, components: Record<string, unknown>, side: "request" | "response"): unknown {
  function sample(node: unknown, owners: string[], field: string): unknown {
    const schema = Schema.parse(node);
    const owner = owners.at(-1) ?? "";
    const types = [schema.type].flat();
    const chosen = schema.example ?? VALUES[`${owner}.${field}`];
    if (chosen !== undefined) return chosen;
    if (schema.enum) return schema.enum[0];
    if (Object.hasOwn(VALUES, field)) return VALUES[field];

    if (schema.$ref) {
      const name = schema.$ref.split("/").at(-1) ?? "";
      return owners.includes(name) ? undefined : sample(components[name], [...owners, name], "");
    }
    if (schema.allOf) return Object.assign({}, ...schema.allOf.map((part) => sample(part, owners, field)));
    if (schema.anyOf) return sample(schema.anyOf[0], owners, field);
    if (types.includes("array")) return [sample(schema.items, owners, "")].filter((item) => item !== undefined);
    if (types.includes("object")) {
      const all = Object.keys(schema.properties);
      const fields = side === "response" ? all : schema.required.length > 0 ? schema.required : all.slice(0, 1);
      return Object.fromEntries(fields.map((name) => [name, sample(schema.properties[name], owners, name)]));
    }
    // An organization's `id` and a row's `organization_id` get the same value.
    if (schema.format === "uuid") return uuidFor(field === "id" ? `${owner.toLowerCase()}_id` : field);
    if (types.includes("null")) return null;
    if (schema.format === "date-time") return "2026-12-01T09:30:00.123456+00:00";
    if (schema.format === "date") return "2026-12-01";
    if (types.includes("boolean")) return false;
    if (types.includes("integer") || types.includes("number")) return Math.max(schema.minimum ?? 1, 1);
    return field.replaceAll("_", " ");
  }
  return sample(root, [], "");
}
