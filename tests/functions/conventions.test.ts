// What every user function shares: tokens, CORS, request ids, the log line, bodies and settings.
import assert from "node:assert/strict";
import { join } from "node:path";
import { corsHeaders } from "@supabase/supabase-js/cors";
import { ERRORS } from "../../functions-shared/errors.ts";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import {
  eventually,
  info,
  ok,
  readResponse,
  refused,
  signToken,
  sql,
  team,
  uniqueEmail,
  user,
} from "../support/mod.ts";
import { importFromProject, manualPage } from "../support/project.ts";

/** The function in this process, with these settings and no gateway in front of it. */
async function boot(name, settings = {}) {
  const env = { SUPABASE_URL: info.apiUrl, SUPABASE_ANON_KEY: info.anonKey, ...settings };
  for (const [key, value] of Object.entries(env)) Deno.env.set(key, value);
  try {
    const { default: { fetch } } = await importFromProject(`supabase/functions/${name}/index.ts`, { fresh: true });
    return async (path, init) => readResponse(await fetch(new Request(`http://localhost${path}`, init)));
  } finally {
    for (const key of Object.keys(env)) Deno.env.delete(key);
  }
}

const bearer = (token) => ({ headers: { Authorization: `Bearer ${token}` } });

Deno.test("without the gateway's check, a forged or expired token is still a 401", async () => {
  const [{ id: sub, token }, call] = [await user(), await boot("profile")];
  ok(await call("/profile", bearer(token)));
  const unsigned = `${btoa('{"alg":"none"}').replaceAll("=", "")}.${token.split(".")[1]}.`;
  for (
    const bad of [await signToken({ sub }, "x".repeat(40)), await signToken({ sub, exp: 1 }), unsigned, `${unsigned}x`]
  ) {
    refused(await call("/profile", bearer(bad)), 401, "unauthenticated");
  }
});

Deno.test("a bearer that is no user's is a 401, and is never forwarded", async () => {
  let forwarded = 0;
  await using spy = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => Response.json([++forwarded]));
  const call = await boot("profile", { SUPABASE_URL: `http://127.0.0.1:${spy.addr.port}` });
  const { id: sub, token } = await user();

  refused(await call("/profile"), 401, "unauthenticated");
  const otherRoles = await Promise.all(["service_role", "anon", "postgres"].map((role) => signToken({ sub, role })));
  for (const bad of [info.anonKey, info.serviceRoleKey, info.publishableKey, info.secretKey, "a.b.c", ...otherRoles]) {
    refused(await call("/profile", bearer(bad)), 401, "unauthenticated");
  }
  assert.equal(forwarded, 0);
  await call("/profile", bearer(token));
  assert.equal(forwarded, 1);
});

Deno.test("a function starts with a new key or a legacy one, and otherwise names what is missing", async () => {
  const { token } = await user();
  const newKey = { SUPABASE_ANON_KEY: "", SUPABASE_PUBLISHABLE_KEYS: JSON.stringify({ default: info.publishableKey }) };
  for (const settings of [newKey, {}]) ok(await (await boot("profile", settings))("/profile", bearer(token)));

  await assert.rejects(boot("profile", { SUPABASE_ANON_KEY: "" }), /SUPABASE_PUBLISHABLE_KEYS.*SUPABASE_ANON_KEY/);
  await assert.rejects(boot("profile", { SUPABASE_URL: "" }), /SUPABASE_URL is not set/);
  await assert.rejects(boot("invitations", { APP_URL: "example.com" }), /APP_URL: must be an http/);
  await assert.rejects(boot("cron"), /SUPABASE_SECRET_KEYS.*SUPABASE_SERVICE_ROLE_KEY/);
  await assert.rejects(
    boot("cron", { CRON_SECRET: "hunter2" }),
    ({ message }) => /CRON_SECRET/.test(message) && !/hunter2/.test(message),
  );
});

Deno.test("cron hands a job that it runs in the background to the runtime", async () => {
  const call = await boot("cron", { CRON_SECRET: info.cronSecret, SUPABASE_SERVICE_ROLE_KEY: info.serviceRoleKey });
  const [{ headers, body }] =
    await sql`select headers, body::text from private.signed_job_request('prune', ${info.cronSecret})`;
  const tasks = [];
  globalThis.EdgeRuntime = { waitUntil: (task) => tasks.push(task) };
  const response = await call("/cron", { method: "POST", headers: { ...headers, Prefer: "respond-async" }, body });
  delete globalThis.EdgeRuntime;
  ok(response, 202);
  assert.deepEqual((await Promise.all(tasks)).map(({ outcome }) => outcome), ["succeeded"]);
});

Deno.test("the service client works with a new key and with a legacy one", async () => {
  const { serviceClient } = await importFromProject("functions-shared/service-client.ts");
  const keys = {
    SUPABASE_SECRET_KEYS: JSON.stringify({ default: info.secretKey }),
    SUPABASE_SERVICE_ROLE_KEY: info.serviceRoleKey,
  };
  for (const [name, value] of Object.entries(keys)) {
    Deno.env.set("SUPABASE_URL", info.apiUrl);
    Deno.env.set(name, value);
    const db = serviceClient();
    for (const setting of ["SUPABASE_URL", name]) Deno.env.delete(setting);
    ok(await db.rpc("claim_mail", { batch_size: 0 }));
  }
});

Deno.test("CORS lets supabase-js through from the configured origins, also on errors", async () => {
  const call = await boot("organizations", { ALLOWED_ORIGINS: "https://app.example.com/, https://admin.example.com" });
  const wanted = `${corsHeaders["Access-Control-Allow-Headers"]}, idempotency-key`;
  const preflight = await call("/organizations", {
    method: "OPTIONS",
    headers: { Origin: "https://app.example.com", "Access-Control-Request-Headers": wanted },
  });
  assert.equal(preflight.status, 204);
  assert.equal(preflight.headers.get("Access-Control-Allow-Headers"), wanted.replaceAll(" ", ""));
  assert.match(preflight.headers.get("Access-Control-Allow-Methods"), /PATCH.*DELETE/);

  const allowed = async (app, Origin) =>
    (await app("/organizations", { headers: { Origin } })).headers.get("Access-Control-Allow-Origin");
  assert.equal(await allowed(call, "https://app.example.com"), "https://app.example.com");
  assert.equal(await allowed(call, "https://app.example.com.evil.test"), null);
  assert.equal(await allowed(await boot("organizations"), "https://anywhere.test"), "*");
});

Deno.test("an error is a problem with a request id, and shows no SQL", async () => {
  const { org, owner, member } = await team();
  const response = await member.post("/organizations", { name: "", colour: "red" });
  assert.equal(response.headers.get("Content-Type"), "application/problem+json");
  assert.deepEqual(response.body, {
    status: 422,
    title: "Invalid input",
    detail: "name: Must not be blank; colour: Unknown field",
    code: "validation_failed",
    request_id: response.headers.get("X-Request-Id"),
    errors: [{ path: "name", message: "Must not be blank" }, { path: "colour", message: "Unknown field" }],
  });
  const byDatabase = await owner.patch(`/organizations/${org}/members/${member.id}`, { role: "king" });
  assert.doesNotMatch(JSON.stringify(refused(byDatabase, 422)), /violates|fkey|organization_members/);
  for (const path of ["/organizations/not-a-uuid", "/organizations/a/b/c"]) {
    refused(await member.get(path), 404, "not_found");
  }
});

Deno.test("each request logs one JSON line, without tokens or users' text", async () => {
  const { org, admin, nonMember } = await team();
  const id = crypto.randomUUID();
  const { token } = ok(await admin.post("/invitations", { organization_id: org, email: nonMember.email }));
  ok(await nonMember.post("/invitations/accept", { token }));
  const garbled = await admin.call("GET", "/profile", undefined, { "X-Request-Id": '"},{"level":"error' });
  assert.match(garbled.headers.get("X-Request-Id"), /^[\da-f-]{36}$/);
  const q = uniqueEmail();
  ok(await admin.call("GET", `/organizations/${org}/audit-log?action=${q}`, undefined, { "X-Request-Id": id }));

  const log = await eventually(async () => {
    const text = await Deno.readTextFile(info.logFile);
    assert.ok(text.includes(id));
    return text;
  });
  const lines = log.split("\n").filter((line) => line.includes(id)).map((line) => JSON.parse(line));
  assert.deepEqual(lines.map(({ route, status, user_id }) => [route, status, user_id]), [[
    "/organizations/:id/audit-log",
    200,
    admin.id,
  ]]);
  for (const secret of [token, admin.token, nonMember.email, q]) assert.ok(!log.includes(secret));
});

Deno.test("a body that is too large, not JSON or unreadable is refused by name", async () => {
  const founder = await user();
  const create = (body, headers) => founder.post("/organizations", body, headers);
  refused(await create({ name: "x".repeat(2 ** 20) }), 413, "body_too_large");
  refused(await create('{"name":"Acme"}', { "Content-Type": "text/plain" }), 415, "unsupported_media_type");
  refused(await create('{"name":'), 400, "invalid_json");
  refused(
    await create(new Uint8Array([...new TextEncoder().encode('{"name":"Caf'), 0xe9, 34, 125])),
    400,
    "invalid_json",
  );
  for (const body of ["", "null", "[]", { name: "a\0b" }, { name: "\ud800" }]) refused(await create(body), 422);
  ok(await create('\ufeff{"name":"Acme"}', { "Content-Type": "application/json; charset=utf-8" }), 201);
});

Deno.test("an endless body is cut off at the limit, and a deep or wide one is refused before it is parsed", async () => {
  const [{ headers }, call] = [await user(), await boot("organizations")];
  const send = (body) =>
    call("/organizations", { method: "POST", headers: { ...headers, "Content-Type": "application/json" }, body });
  let pulled = 0;
  const endless = new ReadableStream({
    pull: (stream) => ++pulled < 1000 ? stream.enqueue(new Uint8Array(2 ** 16).fill(32)) : stream.close(),
  });
  refused(await send(endless), 413, "body_too_large");
  assert.ok(pulled < 20, `${pulled} chunks were read`);

  for (const body of ["[".repeat(500_000) + "]".repeat(500_000), `{"names":[${"1,".repeat(500_000)}1]}`]) {
    assert.match(refused(await send(body), 422).detail, /more than 2000 values/);
  }
  assert.doesNotMatch(refused(await send(JSON.stringify({ name: '\\",[{'.repeat(5000) })), 422).detail, /values/);
});

Deno.test("when the Data API is unavailable the caller gets a 503 with Retry-After", async () => {
  const closed = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  closed.close();
  const call = await boot("profile", { SUPABASE_URL: `http://127.0.0.1:${closed.addr.port}` });
  const response = await call("/profile", bearer((await user()).token));
  assert.doesNotMatch(JSON.stringify(refused(response, 503, "unavailable")), /127\.0\.0\.1/);
  assert.ok(Number(response.headers.get("Retry-After")) > 0);
});

Deno.test("a gateway's failure, and a connection that broke during the statement, are a 503 too", async () => {
  const responses = [
    Response.json({ code: "unavailable" }, { status: 503 }),
    new Response("<h1>Bad gateway</h1>", { status: 502 }),
    Response.json({ code: "", message: "" }, { status: 400 }),
  ];
  await using gateway = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => responses.shift());
  const call = await boot("profile", { SUPABASE_URL: `http://127.0.0.1:${gateway.addr.port}` });
  const { token } = await user();
  while (responses.length > 0) refused(await call("/profile", bearer(token)), 503, "unavailable");
});

Deno.test("docs/api.md lists every error code, and the migrations raise no other", async () => {
  const page = await manualPage("api.md");
  const listed = [...page.matchAll(/^\| (\d{3}) +\| `(\w+)`/gm)].map(([, status, code]) => [code, Number(status)]);
  assert.deepEqual(
    Object.fromEntries(listed),
    Object.fromEntries(Object.entries(ERRORS).map(([code, { status }]) => [code, status])),
  );

  // The project may have codes of its own, which the manual does not list.
  const { ERRORS: known } = await importFromProject("functions-shared/errors.ts");
  const migrations = join(CHECKOUT, "supabase", "migrations");
  for (const { name } of Deno.readDirSync(migrations)) {
    for (
      const [, code] of Deno.readTextFileSync(join(migrations, name)).matchAll(/private\.fail\(\s*\d+, '(\w+)',/g)
    ) {
      assert.ok(code in known, `${name} raises ${code}`);
    }
  }
});
