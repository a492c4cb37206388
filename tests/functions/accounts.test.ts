// A user's name, and deleting one's own account.
import assert from "node:assert/strict";
import { apiKey, ok, organization, refused, sql, team, uniqueEmail, user, withMfa } from "../support/mod.ts";

const nameOf = async ({ id }) => (await sql`select display_name from profiles where id = ${id}`)[0].display_name;
const setMetadata = ({ id }, metadata) =>
  sql`update auth.users set raw_user_meta_data = ${sql.json(metadata)} where id = ${id}`;

Deno.test("a name from Auth fills an empty profile, at sign-up or later, and replaces no other", async () => {
  for (const display_name of ["", "  ", "\u200b", null]) {
    const [signedUp] = await sql`
      insert into auth.users (id, email, raw_user_meta_data)
      values (gen_random_uuid(), ${uniqueEmail()}, ${
      sql.json({ display_name, full_name: "Ada\u200b Lovelace" })
    }) returning id`;
    assert.equal(await nameOf(signedUp), "Ada Lovelace");
  }

  const late = await user("");
  await setMetadata(late, { full_name: "Ada" });
  await setMetadata(late, { full_name: "Someone else" });
  assert.equal(await nameOf(late), "Ada");
  ok(await late.from("profiles").update({ display_name: null }).eq("id", late.id));
  await setMetadata(late, { full_name: "Someone else", theme: "dark" });
  assert.equal(await nameOf(late), null);
});

Deno.test("names lose zero-width characters, keep those that shape them, and cannot be invisible", async () => {
  const owner = await user();
  const org = await organization(owner, "\ufeffAc\u200bme\u00a0");
  assert.equal(ok(await owner.get(`/organizations/${org}`)).name, "Acme");
  const shaped = "👨‍👩‍👧 می\u200cخواهم";
  assert.equal(ok(await owner.patch("/profile", { display_name: shaped })).display_name, shaped);
  refused(await owner.patch("/profile", { display_name: "\u200d\u2060" }), 422);
  refused(await owner.post("/organizations", { name: "\u200b" }), 422);
  refused(await owner.from("organizations").update({ name: "\u3164" }).eq("id", org), 400);
});

Deno.test("the audit log keeps a removed member's name as it was, never their address, and only for members", async () => {
  const { org, owner, admin, member, nonMember } = await team();
  ok(await admin.patch("/profile", { display_name: admin.email.toUpperCase() }));
  for (const leaver of [admin, member]) ok(await leaver.delete(`/organizations/${org}/members/${leaver.id}`));
  ok(await member.patch("/profile", { display_name: "Changed since" }));

  const log = ok(await owner.get(`/organizations/${org}/audit-log?action=member.removed`)).items;
  assert.deepEqual(log.map(({ actor_name, target_name }) => [actor_name, target_name]), [["member", "member"], [
    null,
    null,
  ]]);
  assert.deepEqual(ok(await owner.from("profiles").select("id")), [{ id: owner.id }]);
  for (const [as, actor] of [[nonMember, member], [member, owner], [owner, nonMember]]) {
    assert.equal(ok(await as.rpc("member_name", { org_id: org, actor_id: actor.id })), null);
  }
});

for (
  const [api, deleteAccount] of Object.entries({
    function: (as) => as.delete("/profile"),
    "Data API": (as) => as.rpc("delete_account"),
  })
) {
  Deno.test(`a user deletes their own account, under the rules of a deletion through Auth (${api})`, async () => {
    const { org, owner, admin } = await team();
    const alone = await organization(admin);
    const exists = async (table, id) => (await sql`select from ${sql(table)} where id = ${id}`).count === 1;
    refused(await deleteAccount(owner), 409, "last_owner");
    refused(await deleteAccount(await apiKey(owner, org, "admin")), 403, "forbidden");

    await sql`update organizations set require_mfa = true where id = ${alone}`;
    refused(await deleteAccount(admin), 403, "mfa_required");
    ok(await deleteAccount(await withMfa(admin)), 204);
    assert.deepEqual(
      [
        await exists("auth.users", admin.id),
        await exists("profiles", admin.id),
        await exists("organizations", alone),
        await exists("organizations", org),
      ],
      [false, false, false, true],
    );
    refused(await deleteAccount(admin), 401, "unknown_user");
  });
}
