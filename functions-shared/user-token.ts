import { decodeBase64Url } from "hono/utils/encode";
import { z } from "zod";
import { ApiError } from "./errors.ts";

const Claims = z.object({ role: z.literal("authenticated"), sub: z.string() });
const Subject = z.guid();

function claimsOf(payload: string): z.infer<typeof Claims> | undefined {
  try {
    return Claims.parse(JSON.parse(new TextDecoder().decode(decodeBase64Url(payload))));
  } catch {
    return undefined;
  }
}

function bearerClaims(authorization: string): z.infer<typeof Claims> | undefined {
  const payload = /^Bearer [\w-]+\.([\w-]+)\.[\w-]+$/i.exec(authorization)?.[1];
  return payload === undefined ? undefined : claimsOf(payload);
}

/** The prefix, the key's id without its hyphens, and the secret. */
const API_KEY = /^bhk_([\da-f]{8})([\da-f]{4})([\da-f]{4})([\da-f]{4})([\da-f]{12})[\da-f]{64}$/;

/** The id that an API key claims to have. The database verifies it, on the call that follows. */
export function claimedKeyId(key: string, authorization: string): string {
  if (bearerClaims(authorization)) throw new ApiError("unauthenticated", "Send either x-api-key or a token, not both.");
  const id = API_KEY.exec(key)?.slice(1).join("-");
  if (!id) throw new ApiError("unauthenticated", "The API key is invalid, has expired or was revoked.");
  return id;
}

/**
 * The user whom a bearer token claims to be. This verifies nothing: the Data API does, on the call that follows.
 * It only keeps what is not a user's token (the project's keys, the service role) from being forwarded.
 */
export function claimedUserId(authorization: string): string {
  const claims = bearerClaims(authorization);
  if (!claims) {
    throw new ApiError(
      "unauthenticated",
      'Send a user\'s access token as "Authorization: Bearer …". It needs the claims sub and role: "authenticated".',
    );
  }
  if (!Subject.safeParse(claims.sub).success) {
    throw new ApiError("unknown_user", "The token's subject is not a UUID. It must be the user's id in auth.users.");
  }
  return claims.sub;
}
