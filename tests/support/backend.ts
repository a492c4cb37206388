// How tests reach a running stack: as a named user through either door, or as `postgres` to arrange and inspect.
import assert from "node:assert/strict";
import { createClient } from "@supabase/supabase-js";
import { SignJWT } from "jose";
import postgres from "postgres";
import { Webhook } from "standardwebhooks";
import { documented } from "./contract.ts";

export async function answerOf(response) {
  const text = await response.text();
  const isJson = /^application\/([\w.]+\+)?json/.test(response.headers.get("content-type") ?? "");
  return { status: response.status, headers: response.headers, body: isJson && text ? JSON.parse(text) : text };
}

/** The helpers, bound to one stack's `info`. */
export function backend(info) {
  const connect = (url, options = {}) => postgres(url, { max: 4, idle_timeout: 1, onnotice() {}, ...options });
  const sql = connect(info.dbUrl);

  function signToken(claims, secret = info.jwtSecret) {
    const exp = Math.floor(Date.now() / 1000) + 6 * 3600;
    return new SignJWT({ role: "authenticated", aud: "authenticated", exp, ...claims })
      .setProtectedHeader({ alg: "HS256", typ: "JWT" }).sign(new TextEncoder().encode(secret));
  }

  /** `call` is the function door. `from` and `rpc` are supabase-js on the Data API. */
  function withToken(token) {
    const headers = { apikey: info.anonKey, Authorization: `Bearer ${token}` };
    const client = createClient(info.apiUrl, info.anonKey, { accessToken: () => Promise.resolve(token) });
    async function call(method, path, body, extraHeaders = {}) {
      const response = await fetch(`${info.apiUrl}/functions/v1${path}`, {
        method,
        headers: { ...headers, ...(body !== undefined && { "Content-Type": "application/json" }), ...extraHeaders },
        body: body === undefined || typeof body === "string" || body instanceof Uint8Array
          ? body
          : JSON.stringify(body),
      });
      return documented(method, path, await answerOf(response));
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
    };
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

  /** Written straight into auth.users: signing up would spend most of a test on hashing passwords. */
  async function user(name = "user", { email = uniqueEmail(name), confirmed = true, sso = false } = {}) {
    const id = crypto.randomUUID();
    await sql`
      insert into auth.users (id, email, email_confirmed_at, is_sso_user, raw_user_meta_data)
      values (${id}, ${email}, ${
      confirmed ? new Date() : null
    }, ${sso}, jsonb_build_object('display_name', ${name}::text))`;
    return { id, email, name, begin: (level) => begin(id, level), ...withToken(await signToken({ sub: id, email })) };
  }

  async function organization(owner, name = "Acme") {
    return ok(await owner.post("/organizations", { name }), 201).id;
  }

  async function join(org, role, name = role) {
    const newcomer = await user(name);
    await sql`insert into organization_members (organization_id, user_id, role) values (${org}, ${newcomer.id}, ${role})`;
    return newcomer;
  }

  /** Gives the paid plan without Stripe, for tests that need more than the free plan's five seats. */
  async function upgrade(org) {
    await sql`insert into subscriptions (organization_id, plan_id, status) values (${org}, 'pro', 'active')`;
  }

  /** An organization with one user of each role, and a stranger. */
  async function team() {
    const [owner, stranger] = await Promise.all([user("owner"), user("stranger")]);
    const org = await organization(owner);
    return { org, owner, admin: await join(org, "admin"), member: await join(org, "member"), stranger };
  }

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
    return documented("POST", "/cron", await answerOf(response));
  }

  /** As Auth does it. Soft deletion keeps the row and scrambles the address. */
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
    info,
    sql,
    signToken,
    withToken,
    user,
    organization,
    join,
    upgrade,
    team,
    runJob,
    deleteUser,
    anon: withToken(info.anonKey),
    service: withToken(info.serviceRoleKey),
    inbox: async (address) => (await fetch(`${info.inboxUrl}?to=${encodeURIComponent(address)}`)).json(),
    [Symbol.asyncDispose]: () => sql.end({ timeout: 0 }),
  };
}

export function uniqueEmail(name = "user") {
  return `${name.toLowerCase().replace(/[^a-z]/g, "").slice(0, 20)}-${crypto.randomUUID().slice(0, 13)}@example.com`;
}

/** The body of a function's answer or the data of a Data API result, which must have succeeded. */
export function ok(answer, status) {
  const shown = JSON.stringify(answer.error ?? answer.body);
  if (status) assert.equal(answer.status, status, `${answer.status} ${shown}`);
  else assert.ok(answer.status >= 200 && answer.status < 300, `${answer.status} ${shown}`);
  return "data" in answer ? answer.data : answer.body;
}

/** Asserts a refusal by either door. A function gives the stable code as `code`, the Data API as `hint`. */
export function refused(answer, status, code) {
  const failure = answer.error ?? answer.body;
  assert.equal(answer.status, status, `${answer.status} ${JSON.stringify(failure ?? answer.data)}`);
  if (code) assert.equal(answer.error ? failure.hint : failure.code, code, JSON.stringify(failure));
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

/** Every item of a list, page by page. */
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
