// How tests reach a running stack: as a named user through either API, or as `postgres` to arrange and inspect.
import assert from "node:assert/strict";
import { createClient } from "@supabase/supabase-js";
import { SignJWT } from "jose";
import postgres from "postgres";
import { Webhook } from "standardwebhooks";
import { documented } from "./contract.ts";

/** Reads a fetch `Response` into `{ status, headers, body }`, with a JSON body parsed. */
export async function readResponse(response) {
  const text = await response.text();
  const isJson = /^application\/([\w.]+\+)?json/.test(response.headers.get("content-type") ?? "");
  return { status: response.status, headers: response.headers, body: isJson && text ? JSON.parse(text) : text };
}

/**
 * The helpers, bound to one stack's `info`. Dispose of the result to close its connections.
 *
 * @example
 * const { org, owner, member } = await team();
 * ok(await owner.patch(`/organizations/${org}`, { name: "Globex" }));
 * refused(await member.from("organizations").update({ name: "Mine" }).eq("id", org), 403);
 */
export function backend(info) {
  const connect = (url, options = {}) => postgres(url, { max: 4, idle_timeout: 1, onnotice() {}, ...options });
  const sql = connect(info.dbUrl);

  /** A JWT for the role `authenticated` that is valid for six hours, unless `claims` say otherwise. */
  function signToken(claims, secret = info.jwtSecret) {
    const exp = Math.floor(Date.now() / 1000) + 6 * 3600;
    return new SignJWT({ role: "authenticated", aud: "authenticated", exp, ...claims })
      .setProtectedHeader({ alg: "HS256", typ: "JWT" }).sign(new TextEncoder().encode(secret));
  }

  /** A caller. `call`, `get`, `post`, `patch` and `delete` use the functions, `from` and `rpc` the Data API. */
  function withToken(token, ownHeaders = {}) {
    const headers = { apikey: info.anonKey, Authorization: `Bearer ${token}`, ...ownHeaders };
    const options = { accessToken: () => Promise.resolve(token), global: { headers: ownHeaders } };
    const client = createClient(info.apiUrl, info.anonKey, options);
    async function call(method, path, body, extraHeaders = {}) {
      const response = await fetch(`${info.apiUrl}/functions/v1${path}`, {
        method,
        headers: { ...headers, ...(body !== undefined && { "Content-Type": "application/json" }), ...extraHeaders },
        body: body === undefined || typeof body === "string" || body instanceof Uint8Array
          ? body
          : JSON.stringify(body),
      });
      return documented(method, path, await readResponse(response));
    }
    return {
      token,
      headers,
      call,
      get: (path) => call("GET", path),
      post: (path, body, extraHeaders) => call("POST", path, body, extraHeaders),
      patch: (path, body) => call("PATCH", path, body),
      delete: (path) => call("DELETE", path),
      from: (table) => client.from(table),
      rpc: (name, args) => client.rpc(name, args),
      storage: client.storage,
    };
  }

  /** A caller who sends this API key. */
  const withKey = (key) => withToken(info.anonKey, { "x-api-key": key });

  /** Has `maker` create an API key for `org`. Returns its row, its `key` and the methods of `withToken`. */
  async function apiKey(maker, org, role = "member", terms = {}) {
    const issued = ok(await maker.post(`/organizations/${org}/api-keys`, { name: "Import", role, ...terms }), 201);
    return { ...issued, ...withKey(issued.key) };
  }

  /** The same user, in a session with multi-factor authentication. */
  async function withMfa(someone) {
    return { ...someone, ...withToken(await signToken({ sub: someone.id, email: someone.email, aal: "aal2" })) };
  }

  /** A transaction on a connection of its own, as the Data API would open it for the user. For races and plans. */
  async function begin(userId, isolation = "read committed") {
    const connection = connect(info.dbUrl, { max: 1, idle_timeout: 0 });
    await connection.unsafe(`begin isolation level ${isolation}`);
    const [{ pid }] = await connection`
      select pg_backend_pid() as pid, set_config('role', 'authenticated', true),
        set_config('request.jwt.claims', ${JSON.stringify({ sub: userId, role: "authenticated" })}, true)`;
    const end = async (command) => {
      await connection.unsafe(command);
      await connection.end();
    };
    return {
      sql: connection,
      commit: () => end("commit"),
      rollback: () => end("rollback"),
      /** Resolves once `count` other connections wait for this one, directly or in line. */
      blocks: (count = 1) =>
        eventually(async () => {
          const [{ waiting }] = await sql`
            with recursive line as (
              select ${pid}::int as pid
              union select a.pid from pg_stat_activity a join line on line.pid = any (pg_blocking_pids(a.pid))
            ) select count(*)::int - 1 as waiting from line`;
          assert.ok(waiting >= count, `${waiting} of ${count} connections wait`);
        }),
      [Symbol.asyncDispose]: () => connection.end({ timeout: 0 }),
    };
  }

  /** A new signed-in user: `id`, `email` and the methods of `withToken`. It skips sign-up and its slow password hash. */
  async function user(name = "user", { email = uniqueEmail(name), confirmed = true, sso = false } = {}) {
    const id = crypto.randomUUID();
    await sql`
      insert into auth.users (id, email, email_confirmed_at, is_sso_user, raw_user_meta_data)
      values (${id}, ${email}, ${
      confirmed ? new Date() : null
    }, ${sso}, jsonb_build_object('display_name', ${name}::text))`;
    return { id, email, name, begin: (level) => begin(id, level), ...withToken(await signToken({ sub: id, email })) };
  }

  /** Creates an organization that `owner` owns, and returns its id. */
  async function organization(owner, name = "Acme") {
    return ok(await owner.post("/organizations", { name }), 201).id;
  }

  /** Creates a user who is a member of `org` with this role, and returns them. */
  async function join(org, role, name = role) {
    const newcomer = await user(name);
    await sql`insert into organization_members (organization_id, user_id, role) values (${org}, ${newcomer.id}, ${role})`;
    return newcomer;
  }

  /** Gives the paid plan without Stripe, for tests that need over five seats. Without billing it does nothing. */
  async function upgrade(org) {
    if ((await sql`select where to_regclass('public.subscriptions') is not null`).count === 0) return;
    await sql`insert into subscriptions (organization_id, plan_id, status) values (${org}, 'pro', 'active')`;
  }

  /** A new organization's id as `org`, with its `owner`, an `admin` and a `member`, and a user who is not a member. */
  async function team() {
    const [owner, nonMember] = await Promise.all([user("owner"), user("nonMember")]);
    const org = await organization(owner);
    return { org, owner, admin: await join(org, "admin"), member: await join(org, "member"), nonMember };
  }

  /** Runs a background job now, through a signed request to the `cron` function, and returns the response. */
  async function runJob(job, { secret = info.cronSecret, at = new Date(), headers: extraHeaders } = {}) {
    const body = JSON.stringify({ job });
    const id = `msg_${crypto.randomUUID()}`;
    const headers = {
      "Content-Type": "application/json",
      "webhook-id": id,
      "webhook-timestamp": String(Math.floor(at.getTime() / 1000)),
      "webhook-signature": new Webhook(secret).sign(id, at, body),
      ...extraHeaders,
    };
    const response = await fetch(`${info.apiUrl}/functions/v1/cron`, { method: "POST", headers, body });
    return documented("POST", "/cron", await readResponse(response));
  }

  /** Deletes the user as Supabase Auth does. Soft deletion keeps the row and scrambles the address. */
  async function deleteUser({ id }, { soft = false } = {}) {
    const auth = connect(info.authDbUrl, { max: 1 });
    try {
      if (soft) await auth`update auth.users set deleted_at = now(), email = md5(id || email) where id = ${id}`;
      else await auth`delete from auth.users where id = ${id}`;
    } finally {
      await auth.end();
    }
  }

  return {
    /** The stack's URLs and keys. */
    info,
    /** A postgres.js connection as `postgres`, which bypasses Row Level Security (RLS). */
    sql,
    signToken,
    withToken,
    withKey,
    apiKey,
    withMfa,
    user,
    organization,
    join,
    upgrade,
    team,
    runJob,
    deleteUser,
    /** A caller who is not signed in. */
    anon: withToken(info.anonKey),
    /** A caller with the service role. */
    service: withToken(info.serviceRoleKey),
    /** The emails that this address has received so far. */
    inbox: async (address) => (await fetch(`${info.inboxUrl}?to=${encodeURIComponent(address)}`)).json(),
    [Symbol.asyncDispose]: () => sql.end({ timeout: 0 }),
  };
}

/** An email address that no other test uses. */
export function uniqueEmail(name = "user") {
  return `${name.toLowerCase().replace(/[^a-z]/g, "").slice(0, 20)}-${crypto.randomUUID().slice(0, 13)}@example.com`;
}

/** Asserts success, or exactly `status`, and returns a function's body or the Data API's data. */
export function ok(response, status) {
  const shown = JSON.stringify(response.error ?? response.body);
  if (status) assert.equal(response.status, status, `${response.status} ${shown}`);
  else assert.ok(response.status >= 200 && response.status < 300, `${response.status} ${shown}`);
  return "data" in response ? response.data : response.body;
}

/** Asserts a refusal by either API, and returns the error. `code` is a function's `code`, or the Data API's `hint`. */
export function refused(response, status, code) {
  const failure = response.error ?? response.body;
  assert.equal(response.status, status, `${response.status} ${JSON.stringify(failure ?? response.data)}`);
  if (code) assert.equal(response.error ? failure.hint : failure.code, code, JSON.stringify(failure));
  return failure;
}

/** Repeats a check until it passes, for what another process does in its own time. */
export async function eventually(check, timeoutMs = 30_000) {
  const deadline = Date.now() + timeoutMs;
  while (true) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 25));
    }
  }
}

/** Every item of a paginated list. `betweenPages` is called with each page. */
export async function allItems(actor, path, betweenPages = () => {}) {
  const items = [];
  let cursor = null;
  do {
    const page = ok(await actor.get(cursor ? `${path}${path.includes("?") ? "&" : "?"}cursor=${cursor}` : path));
    items.push(...page.items);
    cursor = page.next_cursor;
    await betweenPages(page);
  } while (cursor);
  return items;
}
