import { OpenAPIHono, type RouteConfig } from "@hono/zod-openapi";
import { type ErrorCode, ERRORS } from "../../functions-shared/errors.ts";
import { StackError } from "../stack/errors.ts";
import { discoverRoutes } from "./discover.ts";
import { exampleOf } from "./examples.ts";
import { ALL_CODES, errorCodesOf, PROBLEM_SCHEMAS, problemExample, problemResponse } from "./problems.ts";

export const DOCUMENT_FILE = "docs/openapi.json";

const CALLERS: Record<string, string[]>[] = [{ userToken: [] }, { apiKey: [], publishableKey: [] }];

const HEAD = {
  openapi: "3.1.0",
  info: {
    title: "Bulkhead API",
    version: "1",
    description:
      "The Edge Functions. Send a user's access token as the bearer, or an organization's API key as `x-api-key`. " +
      "A list takes `limit` and `cursor`. " +
      "Another tenant's row returns 404, as a missing one does, and another tenant's list is empty.",
  },
  servers: [
    { url: "http://127.0.0.1:54321/functions/v1", description: "The local stack" },
    {
      url: "https://{project}.supabase.co/functions/v1",
      description: "A hosted project",
      variables: { project: { default: "your-project-ref" } },
    },
  ],
  security: CALLERS,
};

const SECURITY_SCHEMES = {
  userToken: { type: "http", scheme: "bearer", bearerFormat: "JWT", description: "A signed-in user's access token." },
  apiKey: { type: "apiKey", in: "header", name: "x-api-key", description: "An organization's API key." },
  publishableKey: { type: "apiKey", in: "header", name: "apikey", description: "The project's publishable key." },
  cronSignature: {
    type: "apiKey",
    in: "header",
    name: "webhook-signature",
    description: "Standard Webhooks with `CRON_SECRET`. Also send `webhook-id` and `webhook-timestamp`.",
  },
  stripeSignature: { type: "apiKey", in: "header", name: "Stripe-Signature", description: "Made by Stripe." },
};

/** The functions that take a signature in the place of a user's token. */
const SIGNED_WITH = new Map([["cron", "cronSignature"], ["stripe-webhook", "stripeSignature"]]);

type Document = ReturnType<OpenAPIHono["getOpenAPI31Document"]>;

/** The OpenAPI 3.1 document of all functions under `root`, as JSON. */
export async function generateDocument(root: string): Promise<string> {
  const app = new OpenAPIHono();
  const functions = await discoverRoutes(root);
  const responses: Record<string, unknown> = {};
  const operationIds = new Set<string>();

  function problemsFor(codes: ErrorCode[]): RouteConfig["responses"] {
    return Object.fromEntries([...Map.groupBy(codes, (code) => ERRORS[code].status)].map(([status, group]) => {
      const name = group.join(".");
      responses[name] = problemResponse(status, group);
      return [status, { $ref: `#/components/responses/${name}` }];
    }));
  }

  for (const { name, routes } of functions) {
    const signature = SIGNED_WITH.get(name);
    for (const route of routes) {
      if (route.operationId && operationIds.has(route.operationId)) {
        throw new StackError(`${name}: another route has the operationId "${route.operationId}" already.`);
      }
      operationIds.add(route.operationId ?? "");
      const codes = errorCodesOf(route, !signature && route.security?.length !== 0);
      app.openAPIRegistry.registerPath({
        tags: [name],
        ...signature && { security: [{ [signature]: [] }] },
        ...route,
        path: `/${name}${route.path}`.replace(/\/$/, ""),
        responses: { ...route.responses, ...problemsFor(codes) },
        "x-error-codes": codes,
      });
    }
  }

  const document = app.getOpenAPI31Document({ ...HEAD, tags: functions.map(({ name }) => ({ name })) });
  addExamples(document);
  const usedSchemes = [...CALLERS.flatMap(Object.keys), ...functions.map(({ name }) => SIGNED_WITH.get(name))];
  const components = {
    securitySchemes: Object.fromEntries(
      Object.entries(SECURITY_SCHEMES).filter(([name]) => usedSchemes.includes(name)),
    ),
    schemas: { ...document.components?.schemas, ...PROBLEM_SCHEMAS },
    responses,
    examples: Object.fromEntries(ALL_CODES.map((code) => [code, problemExample(code)])),
  };
  return JSON.stringify({ ...HEAD, tags: document.tags, paths: document.paths, components }, null, 2);
}

function addExamples({ paths = {}, components }: Document): void {
  for (const { get, post, put, patch, delete: remove } of Object.values(paths)) {
    for (const operation of [get, post, put, patch, remove]) {
      for (const part of [operation?.requestBody, ...Object.values(operation?.responses ?? {})]) {
        const json = part && "content" in part ? part.content?.["application/json"] : undefined;
        const side = part === operation?.requestBody ? "request" : "response";
        if (json?.schema && !json.examples) json.example ??= exampleOf(json.schema, components?.schemas ?? {}, side);
      }
    }
  }
}
