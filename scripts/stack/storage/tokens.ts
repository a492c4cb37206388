// The tokens that Storage reads: a caller's, and the one in a signed URL.
import { type JWTPayload, jwtVerify, SignJWT } from "jose";
import { z } from "zod";
import { messageOf } from "../errors.ts";
import type { ApiKeys } from "../keys.ts";
import { StorageError } from "./errors.ts";

const Claims = z.looseObject({ role: z.string(), sub: z.string().optional() });
export type Claims = z.infer<typeof Claims>;

const Grant = z.object({
  scope: z.enum(["upload", "download"]),
  /** The bucket and the path. */
  url: z.string(),
  owner: z.string().optional(),
  upsert: z.boolean().optional(),
});
type Grant = z.infer<typeof Grant>;

const secretOf = ({ jwtSecret }: ApiKeys) => new TextEncoder().encode(jwtSecret);

async function verify(keys: ApiKeys, token: string): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, secretOf(keys), { algorithms: ["HS256"] })).payload;
  } catch (error) {
    throw new StorageError(400, "InvalidJWT", messageOf(error));
  }
}

/** Without a user's token the request runs as the API key's role, and without a key as `anon`. */
export async function claimsOf(keys: ApiKeys, headers: Headers): Promise<Claims> {
  const token = headers.get("authorization")?.replace(/^Bearer +/i, "") ?? headers.get("apikey");
  if (token === null || token === keys.publishableKey) return { role: "anon" };
  if (token === keys.secretKey) return { role: "service_role" };
  return Claims.parse(await verify(keys, token));
}

/** The path of a signed URL, from `/storage/v1` on. */
export async function signPath(keys: ApiKeys, grant: Grant, seconds: number): Promise<string> {
  const token = await new SignJWT(grant).setProtectedHeader({ alg: "HS256" }).setIssuedAt()
    .setExpirationTime(`${seconds}s`).sign(secretOf(keys));
  return `/object/${grant.scope === "upload" ? "upload/sign" : "sign"}/${grant.url}?token=${token}`;
}

export async function readGrant(keys: ApiKeys, token: string, { scope, url }: Grant): Promise<Grant> {
  const grant = Grant.safeParse(await verify(keys, token)).data;
  if (grant?.scope !== scope || grant.url !== url) throw new StorageError(400, "InvalidSignature", "Invalid signature");
  return grant;
}
