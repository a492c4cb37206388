import assert from "node:assert/strict";
import { createClient } from "@supabase/supabase-js";
import { eventually, inbox, info, ok, uniqueEmail } from "../support/mod.ts";

async function signUp(key, email) {
  const client = createClient(info.apiUrl, key, { auth: { persistSession: false, autoRefreshToken: false } });
  const { error } = await client.auth.signUp({ email, password: "a long enough password" });
  assert.equal(error, null);
  return client;
}

async function invoke(client, path, options) {
  const { data, error } = await client.functions.invoke(path, options);
  assert.equal(error, null, await error?.context?.text());
  return data;
}

for (const keyName of ["publishableKey", "anonKey"]) {
  Deno.test(`with supabase-js and the ${keyName}: sign up, invite, accept, file a ticket; a third user gets nothing`, async () => {
    const address = uniqueEmail("invitee");
    const [founder, invitee, outsider] = await Promise.all(
      [uniqueEmail("founder"), address, uniqueEmail("outsider")].map((email) => signUp(info[keyName], email)),
    );

    const { id: organization_id } = await invoke(founder, "organizations", { body: { name: "Acme" } });
    await invoke(founder, "invitations", { body: { organization_id, email: address } });
    const token = await eventually(async () => /token=(\w+)/.exec((await inbox(address))[0].text)[1]);
    await invoke(invitee, "invitations/accept", { body: { token } });
    const ticket = await invoke(invitee, "tickets", { body: { organization_id, title: "The printer jams" } });

    const list = `tickets?organization_id=${organization_id}`;
    assert.deepEqual((await invoke(founder, list, { method: "GET" })).items, [ticket]);

    assert.deepEqual((await invoke(outsider, list, { method: "GET" })).items, []);
    assert.deepEqual(ok(await outsider.from("tickets").select()), []);
    const edit = await outsider.functions.invoke(`tickets/${ticket.id}`, { method: "PATCH", body: { title: "Mine" } });
    assert.equal(edit.error.context.status, 404);
    await edit.error.context.body.cancel();
    ok(await outsider.from("tickets").delete().eq("id", ticket.id));
    assert.deepEqual(await invoke(founder, `tickets/${ticket.id}`, { method: "GET" }), {
      ...ticket,
      created_by_name: null,
    });
  });
}
