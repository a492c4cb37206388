import assert from "node:assert/strict";
import { SignJWT } from "jose";
import { type Stack, startStack } from "../../../scripts/stack/stack.ts";
import {
  assertProblem,
  call,
  clientOf,
  column,
  eventually,
  makeProject,
  NOTES_MIGRATION,
  returning,
} from "./fixture.ts";

let project: Awaited<ReturnType<typeof makeProject>>;
let stack: Stack;

Deno.test.beforeAll(async () => {
  project = await makeProject({
    ...NOTES_MIGRATION,
    "supabase/config.toml": "[functions.open]\nverify_jwt = false\n[functions.echo]\nverify_jwt = false",
    "supabase/functions/guarded/index.ts": returning("{ method: request.method }"),
    "supabase/functions/open/index.ts": returning("request.url.replace(/^.*?\\d\\//, '/')"),
    "supabase/functions/echo/index.ts": "export default { fetch: (request) => new Response(request.body) };",
  });
  stack = await startStack({ root: project.root });
});

Deno.test.afterAll(async () => {
  await stack?.stop();
  await project.remove();
});

const api = (path: string, headers = {}, method = "GET") => call(stack.info.apiUrl + path, { method, headers });
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

function tokenExpiring(exp: string | number, secret = stack.info.jwtSecret) {
  return new SignJWT({ role: "authenticated", sub: crypto.randomUUID() })
    .setProtectedHeader({ alg: "HS256" }).setExpirationTime(exp).sign(new TextEncoder().encode(secret));
}

Deno.test("the Data API and Auth refuse a request without one of the project's keys", async () => {
  for (const path of ["/rest/v1/notes", "/auth/v1/settings"]) {
    assertProblem(await api(path), 401, "missing_api_key");
    assertProblem(await api(path, bearer(stack.info.anonKey)), 401, "missing_api_key");
    assertProblem(await api(path, { apikey: "sb_publishable_guess" }), 401, "invalid_api_key");
    assertProblem(await api(path, { apikey: await tokenExpiring("1h") }), 401, "invalid_api_key");
    assert.equal((await api(`${path}?apikey=${stack.info.publishableKey}`)).status, 200);
  }
});

Deno.test("legacy and new keys each run as their role, with the hosted statement timeout", async () => {
  const { anonKey, publishableKey, serviceRoleKey, secretKey } = stack.info;
  const anon = { role: "anon", uid: null, timeout: "3s" };
  const service = { role: "service_role", uid: null, timeout: "8s" };
  for (
    const [key, expected] of new Map([[anonKey, anon], [publishableKey, anon], [serviceRoleKey, service], [
      secretKey,
      service,
    ]])
  ) {
    assert.deepEqual((await api("/rest/v1/rpc/whoami", { apikey: key })).body, expected);
    assert.deepEqual((await api("/rest/v1/rpc/whoami", { apikey: key, ...bearer(key) })).body, expected);
  }
  assertProblem(
    await api("/rest/v1/notes", { apikey: secretKey, "user-agent": "Mozilla/5.0" }),
    401,
    "invalid_api_key",
  );
});

Deno.test("a user who signs up is confirmed at once and known to the database", async () => {
  const client = clientOf(stack.info);
  const { data } = await client.auth.signUp({ email: "ada@example.test", password: "a-password" });
  assert.deepEqual((await client.rpc("whoami")).data, { role: "authenticated", uid: data.user?.id, timeout: "8s" });
  assert.deepEqual(
    await column(stack.info.dbUrl, "select email from auth.users where email_confirmed_at is not null"),
    [
      "ada@example.test",
    ],
  );
});

Deno.test("Auth's own mail lands in the inbox", async () => {
  const client = clientOf(stack.info);
  await client.auth.resetPasswordForEmail("ada@example.test");
  const { body: [mail] } = await call(`${stack.info.inboxUrl}?to=ada@example.test`);
  assert.ok(mail.text.includes(`${stack.info.apiUrl}/auth/v1/verify?token=`));
});

Deno.test("postgres is no superuser, bypasses RLS, and may use auth.users but not change the auth schema", async () => {
  const query = (text: string) => column(stack.info.dbUrl, text);
  assert.deepEqual(await query("select array[rolsuper, rolbypassrls] from pg_roles where rolname = user"), [[
    false,
    true,
  ]]);
  assert.deepEqual(await query("show statement_timeout"), ["2min"]);
  assert.deepEqual(
    await query("select tableowner from pg_tables where tablename in ('notes', 'users') order by tablename"),
    [
      "postgres",
      "supabase_auth_admin",
    ],
  );
  await query("create table public.pets (owner uuid references auth.users)");
  await query(
    "create trigger quiet before update on auth.users for each row execute function suppress_redundant_updates_trigger()",
  );
  await assert.rejects(query("create table auth.mine ()"), /permission denied/);
  await assert.rejects(query("create index on auth.users (created_at)"), /must be owner/);
  await assert.rejects(column(stack.info.authDbUrl, "select * from public.notes"), /permission denied/);
});

Deno.test("a new table is visible to the Data API but granted to nobody", async () => {
  await column(stack.info.dbUrl, "create function public.fresh() returns int language sql return 1");
  await column(stack.info.dbUrl, "create table public.secrets (body text)");
  await eventually(async () => assert.equal((await api("/rest/v1/rpc/fresh", { apikey: stack.info.anonKey })).body, 1));
  assert.equal((await api("/rest/v1/secrets", { apikey: stack.info.secretKey })).body.code, "42501");
});

Deno.test("the Data API returns at most 1000 rows", async () => {
  await column(stack.info.dbUrl, "insert into notes select n from generate_series(1, 1001) n");
  assert.equal((await api("/rest/v1/notes?limit=5000", { apikey: stack.info.anonKey })).body.length, 1000);
});

Deno.test("verify_jwt stops missing, forged and expired tokens before the function", async () => {
  const refused = [
    {},
    bearer("nonsense"),
    bearer(await tokenExpiring("1h", "x".repeat(40))),
    bearer(await tokenExpiring(1)),
  ];
  for (const headers of refused) assertProblem(await api("/functions/v1/guarded", headers), 401, "unauthenticated");
  assertProblem(
    await api("/functions/v1/guarded", { apikey: stack.info.publishableKey, ...bearer("nonsense") }),
    401,
    "unauthenticated",
  );

  const passed = [bearer(await tokenExpiring("1h")), bearer(stack.info.anonKey), { apikey: stack.info.publishableKey }];
  for (const headers of passed) assert.equal((await api("/functions/v1/guarded", headers)).status, 200);
  assert.deepEqual((await api("/functions/v1/guarded", {}, "OPTIONS")).body, { method: "OPTIONS" });
});

Deno.test("a token that has passed is refused once it expires", async () => {
  const headers = await eventually(async () => {
    const headers = bearer(await tokenExpiring("2s"));
    assert.equal((await api("/functions/v1/guarded", headers)).status, 200);
    return headers;
  });
  await eventually(async () => assertProblem(await api("/functions/v1/guarded", headers), 401, "unauthenticated"));
});

Deno.test("a function sees its path without /functions/v1, and unknown paths are 404", async () => {
  assert.equal((await api("/functions/v1/open/a%2Fb?q=a+b%26c")).body, "/open/a%2Fb?q=a+b%26c");
  for (const path of ["/functions/v1/absent", "/functions/v1", "/rest/v1x", "/realtime/v1/websocket"]) {
    assertProblem(await api(path), 404, "not_found");
  }
});

Deno.test("a browser can call the Data API and Auth", async () => {
  const origin = { origin: "http://localhost:5173" };
  const asking = { "access-control-request-method": "PATCH", "access-control-request-headers": "apikey, prefer" };
  for (const path of ["/rest/v1/notes", "/auth/v1/settings"]) {
    const { status, headers } = await api(path, { ...origin, ...asking }, "OPTIONS");
    assert.deepEqual([status, headers.get("access-control-allow-headers")], [204, "apikey, prefer"]);
    const answer = await api(path, { ...origin, apikey: stack.info.publishableKey });
    assert.equal(answer.headers.get("access-control-allow-origin"), "*");
    assert.match(answer.headers.get("access-control-expose-headers") ?? "", /content-range/);
  }
});

Deno.test("bodies stream both ways: the answer begins before the request ends", async () => {
  const { readable, writable } = new TransformStream();
  const upload = writable.getWriter();
  upload.write(new TextEncoder().encode("first"));
  const response = await fetch(`${stack.info.apiUrl}/functions/v1/echo`, {
    method: "POST",
    body: readable,
    signal: AbortSignal.timeout(60_000),
  });
  const download = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  assert.equal((await download.read()).value, "first");
  await upload.close();
  assert.equal((await download.read()).done, true);
});

const PATH_THROUGH = [
  ["postgres", "/rest/v1/notes?limit=1"],
  ["rest", "/rest/v1/notes?limit=1"],
  ["auth", "/auth/v1/settings"],
  ["userFunctions", "/functions/v1/open"],
] as const;

for (const [name, path] of PATH_THROUGH) {
  const request = () => api(path, { apikey: stack.info.anonKey });

  Deno.test(`while ${name} is away the answer is 503 with Retry-After`, async () => {
    await stack.services[name].kill();
    try {
      await eventually(async () => {
        const { status, headers } = await request();
        assert.equal(status, 503);
        assert.match(headers.get("retry-after") ?? "", /^\d+$/);
      });
    } finally {
      await stack.services[name].start();
    }
    assert.equal((await request()).status, 200);
  });

  Deno.test(`${name} comes back by itself after kill -9`, async () => {
    const service = stack.services[name];
    const killed = service.pid!;
    Deno.kill(killed, "SIGKILL");
    await eventually(() => assert.ok(service.pid && service.pid !== killed));
    await service.start();
    assert.equal((await request()).status, 200);
  });
}
