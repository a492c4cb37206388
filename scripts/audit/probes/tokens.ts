// Builds what a user's requests carry. The project's own word comes first: its access token hook, and the metadata
// that its triggers store. Whatever else the policies read is guessed from how they use it.
import { randomUUID } from "node:crypto";
import { PostgresError } from "postgres";
import { z } from "zod";
import type { Catalog, Routine } from "../catalog.ts";
import { type Claim, isForgeable, isSecretHeader } from "../claims.ts";
import { policySource, withCalledSource } from "../dependencies.ts";
import { isOwnerName, suggestsPrivilege } from "../names.ts";
import { literal, mentions } from "../sql-text.ts";
import { AUTH_USERS, isTenantClaim, type Tenancy } from "../tenancy.ts";
import type { ProbeContext } from "./context.ts";
import type { Person } from "./probe-rows.ts";
import { isFlagClaim, isRoleClaim, isScoped, type Role } from "./roles.ts";
import { asValue, claim as assume, type Claims, runAndKeep, runAndUndo, SERVER, type Session } from "./session.ts";

const Json = z.record(z.string(), z.unknown());

/** `configured` is the hook's name in the config, or null for none. Without a config, its shape gives it away. */
export function findHook(catalog: Catalog, configured: string | null | undefined): Routine | undefined {
  return catalog.routines.find(({ schema, rawName, parameters, returns, source }) =>
    parameters.length === 1 && /^jsonb?$/.test(returns) && /^jsonb?$/.test(parameters[0]?.type ?? "") &&
    (configured === undefined
      ? /'\{?claims\b/.test(source) && /hook|token|jwt|claims/i.test(rawName)
      : `${schema}.${rawName}` === configured)
  );
}

export interface Standing {
  tenant?: string;
  role?: Role;
}

export async function signIn(context: ProbeContext, person: Person, standing: Standing = {}): Promise<Session> {
  const { tenancy, options, hook } = context;
  const stored = merge(standardClaims(person), await storedMetadata(context, person));
  const issued = hook && await callHook(context, hook, person, stored);
  const hookSource = hook && issued ? withCalledSource(tenancy.catalog, hook.source) : "";
  const { role } = standing;

  const guessed = tenancy.claims.filter((claim) => claim.source !== "token" || !mentions(hookSource, claim.key));
  const guesses = toSession(guessed, (claim) => guess(tenancy, claim, person, standing));
  // No row gives the user such a role, so no hook or trigger can have put it in the token.
  const conferring = role?.name && role.stored.length === 0
    ? tenancy.claims.filter(({ key, values }) =>
      [key, ...values, ...values.map((value) => `${key}=${value}`)].includes(role.name ?? "")
    )
    : [];
  const conferred = toSession(conferring, (claim) => guess(tenancy, claim, person, standing));
  const given = fillPlaceholders(options.claims ?? {}, {
    "{user}": person.id,
    "{tenant}": standing.tenant && typed(tenancy, standing.tenant),
    "{role}": role?.name,
  });
  const claims = [issued ?? stored, conferred.claims, Json.parse(given)].reduce(merge, guesses.claims);
  return { claims, settings: guesses.settings };
}

/** Each session names every setting, so that none is left over from the one before. */
export function anonSession(tenancy: Tenancy): Session {
  return { claims: { role: "anon" }, settings: toSession(tenancy.claims, () => undefined).settings };
}

/** The session after its user has put `tenant` and `role` wherever they can: in their metadata and their headers. */
export function forge(
  tenancy: Tenancy,
  session: Session,
  victim: { tenant?: string; user: string },
  role?: string,
): Session {
  const forged = toSession(tenancy.claims.filter(isForgeable), (claim) => {
    if (isTenantClaim(tenancy, claim)) return victim.tenant && shaped(claim, typed(tenancy, victim.tenant), role);
    if (isSecretHeader(claim)) return undefined;
    if (isFlagClaim(claim)) return true;
    const value = claim.values.find((one) => one === role) ?? claim.values[0];
    return value ? shaped(claim, value) : /user/i.test(claim.key) ? victim.user : undefined;
  });
  return { claims: merge(session.claims, forged.claims), settings: { ...session.settings, ...forged.settings } };
}

/** For the policies that look the metadata up in auth.users rather than in the token. */
export async function storeMetadata(
  { sql, tenancy }: ProbeContext,
  person: Person,
  { claims }: Session,
): Promise<void> {
  if (!/raw_(app|user)_meta_data/.test(policySource(tenancy.catalog))) return;
  const changes = ["app", "user"].map((kind) =>
    `raw_${kind}_meta_data = ${literal(JSON.stringify(claims[`${kind}_metadata`]))}`
  );
  await runAndKeep(
    sql,
    assume(SERVER),
    `update ${AUTH_USERS} set ${changes.join(", ")} where id = ${literal(person.id)}`,
  );
}

function standardClaims({ id, email }: Person): Claims {
  const now = Math.floor(Date.now() / 1000);
  return {
    sub: id,
    email,
    phone: "",
    role: "authenticated",
    aud: "authenticated",
    iat: now,
    exp: now + 3600,
    aal: "aal2",
    amr: [{ method: "totp", timestamp: now }, { method: "password", timestamp: now }],
    session_id: randomUUID(),
    is_anonymous: false,
    app_metadata: { provider: "email", providers: ["email"] },
    user_metadata: {},
  };
}

async function queryJson({ sql }: ProbeContext, expression: string, from = ""): Promise<Claims | undefined> {
  const result = await runAndUndo(sql, assume(SERVER), `select ${asValue([expression])} ${from}`);
  return result instanceof PostgresError ? undefined : Json.safeParse(JSON.parse(result[0]?.[0] ?? "null")).data;
}

async function storedMetadata(context: ProbeContext, { id }: Person): Promise<Claims> {
  const both = "jsonb_build_object('app_metadata', raw_app_meta_data, 'user_metadata', raw_user_meta_data)";
  return await queryJson(context, `jsonb_strip_nulls(${both})`, `from ${AUTH_USERS} where id = ${literal(id)}`) ?? {};
}

function callHook(context: ProbeContext, hook: Routine, { id }: Person, claims: Claims): Promise<Claims | undefined> {
  const event = JSON.stringify({ user_id: id, claims, authentication_method: "password" });
  return queryJson(context, `${hook.name}(${literal(event)}) -> 'claims'`);
}

/** What the claim would hold for an honest user. */
function guess(tenancy: Tenancy, claim: Claim, person: Person, { tenant, role }: Standing): unknown {
  if (isTenantClaim(tenancy, claim)) return tenant && shaped(claim, typed(tenancy, tenant), role?.name);
  if (isSecretHeader(claim)) return undefined;
  if (isOwnerName(claim.key.replace(/^(x-|current_)/, "").replaceAll("-", "_"))) return person.id;
  if (isFlagClaim(claim)) return !suggestsPrivilege(claim.key) || claim.key === role?.name;
  if (isRoleClaim(claim)) return role?.name && shaped(claim, role.name);
  const granted = claim.values.find((value) => role?.name === `${claim.key}=${value}`);
  if (granted) return shaped(claim, granted);
  const scoped = role ? claim.values.filter((value) => isScoped(tenancy, value)) : [];
  return claim.shape === "array" ? scoped : scoped[0];
}

function typed({ tenantColumn }: Tenancy, id: string): string | number {
  return tenantColumn?.category === "N" && Number.isSafeInteger(Number(id)) ? Number(id) : id;
}

function shaped({ shape, key }: Claim, value: string | number, role = "member"): unknown {
  if (shape === "map") return { [value]: role };
  return shape === "array" || /(ids|roles)$/i.test(key) ? [value] : value;
}

function toSession(claims: Claim[], valueOf: (claim: Claim) => unknown): Required<Session> {
  const session: Required<Session> = { claims: {}, settings: {} };
  const headers: Record<string, string> = {};
  for (const claim of claims) {
    const value = valueOf(claim);
    const text = typeof value === "object" ? JSON.stringify(value) : String(value ?? "");
    if (claim.source === "setting") session.settings[claim.path.join(".")] = text;
    else if (claim.source === "header") {
      if (value !== undefined) headers[claim.key] = text;
      session.settings["request.headers"] = JSON.stringify(headers);
    } else if (value !== undefined) {
      const nested = claim.path.reduceRight<unknown>((inner, key) => ({ [key]: inner }), value);
      session.claims = merge(session.claims, Json.parse(nested));
    }
  }
  return session;
}

function merge(base: Claims, more: Claims): Claims {
  const merged = { ...base };
  for (const [key, value] of Object.entries(more)) {
    const [old, next] = [base[key], value].map((one) => Json.safeParse(one).data);
    if (value !== undefined) merged[key] = old && next ? merge(old, next) : value;
  }
  return merged;
}

/** What names a placeholder with no value, such as the tenant of a user who has none, is left out. */
function fillPlaceholders(template: unknown, values: Record<string, unknown>): unknown {
  const fill = (part: unknown) => fillPlaceholders(part, values);
  if (typeof template === "string") return Object.hasOwn(values, template) ? values[template] : template;
  if (Array.isArray(template)) return template.map(fill).filter((item) => item !== undefined);
  if (typeof template !== "object" || template === null) return template;
  const entries = Object.entries(template).map(([key, value]) => [fill(key), fill(value)]);
  return Object.fromEntries(entries.filter((entry) => !entry.includes(undefined)));
}
