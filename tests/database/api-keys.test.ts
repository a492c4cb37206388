import assert from "node:assert/strict";
import { createClient } from "@supabase/supabase-js";
import { createBulkhead, unwrap } from "../../client/index.js";
import { testBothApis } from "../support/apis.ts";
import {
  apiKey,
  deleteUser,
  info,
  ok,
  readResponse,
  refused,
  service,
  sql,
  team,
  uniqueEmail,
  withKey,
  withToken,
} from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";

const listOrganizations = async (as) => [await as.get("/organizations"), await as.from("organizations").select()];

testBothApis("a key is shown once, acts in its own name under its role, and outlives its maker", async (api) => {
  await using notes = await notesTable();
  const [{ org, owner, admin, member }, other] = [await team(), await team()];
  const issued = ok(await api.createKey(admin, org, "member"));
  assert.match(issued.key, /^bhk_[0-9a-f]{96}$/);
  const key = withKey(issued.key);
  await deleteUser(admin);

  const note = ok(await notes.add(key, org));
  assert.equal(note.created_by, issued.id);
  refused(await notes.add(key, other.org), 403, "not_found");
  refused(await key.from(notes.table).delete().eq("id", note.id), 403, "forbidden");
  const renamed = await api.renameOrganization(key, org, "Mine");
  if (renamed.error) assert.deepEqual([renamed.status, renamed.error.code], [401, "42501"]);
  else refused(renamed, 403, "forbidden");
  assert.deepEqual(ok(await key.get("/organizations")).items.map(({ id, role }) => [id, role]), [[org, "member"]]);
  assert.equal(ok(await key.rpc("is_org_member", { org_id: org })), true);
  assert.equal(ok(await key.get(`/billing?organization_id=${org}`)).seats.used, 2);
  assert.equal(ok(await key.get(`/organizations/${org}/members`)).items.length, 2);

  const { key: _, ...stored } = issued;
  const [listed] = ok(await owner.get(`/organizations/${org}/api-keys`)).items;
  assert.deepEqual({ ...listed, last_used_at: null }, { ...stored, created_by: null });
  refused(await member.get(`/organizations/${org}/api-keys`), 403, "forbidden");
  refused(await member.delete(`/organizations/${org}/api-keys/${issued.id}`), 403, "forbidden");
  refused(await api.createKey(member, org, "member"), 403, "forbidden");

  ok(await api.revokeKey(owner, issued));
  for (const response of await listOrganizations(key)) refused(response, 401, "unauthenticated");
  const author = (as) => as.from("profiles").select("display_name, is_api_key").eq("id", issued.id);
  assert.deepEqual(ok(await author(member)), [{ display_name: "Import", is_api_key: true }]);
  assert.deepEqual(ok(await author(other.owner)), []);
  const entries = await sql`select action, actor_id from audit_log where target_id = ${issued.id} order by created_at`
    .values();
  assert.deepEqual([...entries], [["api_key.created", admin.id], ["api_key.revoked", owner.id]]);

  ok(await api.deleteOrganization(owner, org));
  assert.deepEqual(ok(await author(service)), []);
});

Deno.test("a bad, expired or doubly signed request gets 401, also where anyone may read", async () => {
  const { org, owner } = await team();
  const [{ key, id }, expiring] = [
    await apiKey(owner, org),
    await apiKey(owner, org, "member", { expires_at: "2999-01-01T00:00:00Z" }),
  ];
  for (const response of await listOrganizations(expiring)) ok(response);
  await sql`update api_keys set expires_at = now() where id = ${expiring.id}`;

  const flipped = key.slice(0, -1) + (key.endsWith("0") ? "1" : "0");
  const swapped = key.replace(id.replaceAll("-", ""), expiring.id.replaceAll("-", ""));
  const callers = [
    expiring,
    ...[flipped, swapped, key.toUpperCase(), "nonsense", "", `"' or 1=1`, info.serviceRoleKey].map(withKey),
    withToken(owner.token, { "x-api-key": key }),
  ];
  for (const caller of callers) {
    for (const response of await listOrganizations(caller)) refused(response, 401, "unauthenticated");
    refused(await caller.post("/invitations/landing", { token: "any" }), 401);
    refused(await readResponse(await fetch(`${info.apiUrl}/rest/v1/`, { headers: caller.headers })), 401);
  }
  refused(
    await withToken(info.serviceRoleKey, { "x-api-key": key }).from("organizations").select(),
    401,
    "unauthenticated",
  );
  assert.equal(ok(await withToken(info.serviceRoleKey, { "x-api-key": key }).get("/organizations")).items.length, 1);
  for (const expires_at of ["2020-01-01T00:00:00Z", "infinity"]) {
    refused(await owner.rpc("create_api_key", { org_id: org, name: "Old", role: "member", expires_at }), 422);
  }
});

testBothApis("a key is no owner, joins and creates nothing, and makes no keys", async (api) => {
  const [acme, other] = [await team(), await team()];
  const { org, owner, nonMember } = acme;
  const key = await apiKey(owner, org, "admin");
  const { token } = ok(await api.invite(other.owner, other.org, uniqueEmail(), { send_email: false }));
  for (
    const response of [
      await api.createKey(owner, org, "owner"),
      await api.createKey(key, org, "member"),
      await api.createOrganization(key, "Mine"),
      await api.answer(key, "accept", { token }),
      await key.get("/invitations/mine"),
      await key.patch("/profile", { display_name: "The owner" }),
    ]
  ) refused(response, 403, "forbidden");

  for (const { org, owner: as } of [acme, other]) {
    refused(await as.rpc("invite_member", { org_id: org, new_user_id: key.id }), 422, "invalid_reference");
    refused(await api.transfer(as, org, key), 422, "invalid_reference");
    for (const actor of [as, service]) {
      refused(await actor.from("organization_members").insert({ organization_id: org, user_id: key.id }), 409);
    }
  }
  for (const actor of [owner, service]) {
    refused(await actor.from("api_keys").update({ role: "owner" }).eq("id", key.id), 403);
  }

  const invitation = ok(await api.invite(key, org, nonMember.email));
  assert.equal(ok(await api.answer(nonMember, "preview", { token: invitation.token })).invited_by_name, "Import");
  assert.deepEqual([...await sql`select actor_id from audit_log where target_id = ${invitation.id}`], [{
    actor_id: key.id,
  }]);
  assert.equal((await sql`select from private.mail_allowance_uses where user_id = ${owner.id}`).count, 1);
  ok(await api.revokeKey(key, key));
  assert.equal((await sql`select status from invitations where id = ${invitation.id}`)[0].status, "revoked");
});

Deno.test("a write records when the key was last used, and neither a read nor the next write does", async () => {
  const { org, owner } = await team();
  const key = await apiKey(owner, org, "admin");
  const lastUsed = async () => ok(await owner.from("api_keys").select().eq("id", key.id).single()).last_used_at;
  ok(await key.get("/organizations"));
  assert.equal(await lastUsed(), null);
  const rename = async () => ok(await key.patch(`/organizations/${org}`, { name: "Renamed" }));
  await rename();
  const first = await lastUsed();
  await rename();
  assert.deepEqual([typeof first, await lastUsed()], ["string", first]);
});

Deno.test("a key is in no table, export or log", async () => {
  const { org, owner } = await team();
  const { key, ...as } = await apiKey(owner, org, "admin");
  ok(await as.patch(`/organizations/${org}`, { name: "Renamed" }));
  refused(await as.from("organizations").delete().eq("id", org), 403);
  refused(await withKey(`${key}0`).from("organizations").select(), 401);

  const tables =
    await sql`select oid::regclass::text as name from pg_class where relkind = 'r' and relnamespace::regnamespace::text in ('public', 'private')`;
  const secret = key.slice(-64);
  for (const { name } of tables) {
    assert.equal((await sql.unsafe(`select from ${name} t where strpos(t::text, $1) > 0`, [secret])).count, 0, name);
  }
  const [{ hash }] = await sql`select encode(sha256, 'hex') as hash from private.api_key_actors where id = ${as.id}`;
  const logs = ["functions.log", "postgres.log"].map((name) =>
    Deno.readTextFileSync(info.logFile.replace("functions.log", name))
  );
  assert.ok(logs[0].includes(`"user_id":"${as.id}"`));
  for (const text of [...logs, ok(await owner.get(`/organizations/${org}/export`))]) {
    assert.ok(!text.includes(secret) && !text.includes(hash));
  }
});

Deno.test("a key works with the publishable key alone, through fetch and the typed client", async () => {
  const { org, owner } = await team();
  const { key } = await apiKey(owner, org);
  const headers = { apikey: info.publishableKey, "x-api-key": key };
  for (const path of ["functions/v1/organizations", "rest/v1/organizations"]) {
    assert.match(
      JSON.stringify(ok(await readResponse(await fetch(`${info.apiUrl}/${path}`, { headers })))),
      new RegExp(org),
    );
  }
  const supabase = createClient(info.apiUrl, info.publishableKey, { auth: { autoRefreshToken: false } });
  const api = createBulkhead(supabase, { apiKey: key });
  assert.equal((await unwrap(api.GET("/organizations/{id}", { params: { path: { id: org } } }))).role, "member");
  assert.deepEqual((await Array.fromAsync(api.items("/organizations"))).map(({ id }) => id), [org]);
});
