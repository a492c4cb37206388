// An adopter's restrictive policy holds in whatever a definer function finds, and for what belongs to a hidden row.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { allItems, backend, ok, refused, uniqueEmail } from "../support/backend.ts";

Deno.test("restrictive policies", async (t) => {
  await using stack = await startStack();
  await using bulkhead = backend(stack.info);
  const { sql } = bulkhead;
  const restrict = (table, condition) =>
    sql.unsafe(`create policy own on ${table} as restrictive to authenticated using (${condition})`);

  const { org, owner, member } = await bulkhead.team();
  await sql`
    insert into tickets (organization_id, title, labels, priority)
    select ${org}, 'Printer ' || n, array[case when n % 100 = 0 then 'shown' else 'hidden ' || n end],
      case when n % 100 = 0 then 'low' else 'urgent' end
    from generate_series(1, 1500) as n`;
  const [hidden] = await sql`select id from tickets where organization_id = ${org} and number = 1`;
  ok(await member.patch(`/tickets/${hidden.id}`, { status: "closed" }));
  ok(await member.post(`/tickets/${hidden.id}/comments`, { body: "Secret" }));
  const file = { file_name: "a.txt", content_type: "text/plain", size: 5 };
  ok(await member.post(`/tickets/${hidden.id}/attachments`, file));
  await restrict("tickets", "priority <> 'urgent'");

  await t.step("a list has every ticket that is not hidden, in full pages", async () => {
    const expected = Array.from({ length: 15 }, (_, index) => 1500 - 100 * index);
    for (const filter of ["q=printer", "q=printer&sort=priority", "sort=updated_at"]) {
      const sizes = [];
      const path = `/tickets?organization_id=${org}&limit=4&${filter}`;
      const items = await allItems(member, path, (page) => sizes.push(page.items.length));
      assert.deepEqual([items.map(({ number }) => number), sizes], [expected, [4, 4, 4, 3]], filter);
    }
    for (const name of ["list_tickets", "search_tickets"]) {
      const found = ok(await member.rpc(name, { org_id: org, q: "printer", max_rows: 14 }));
      assert.deepEqual(found.map(({ number }) => number), expected.slice(0, 14));
    }
  });

  await t.step("a hidden ticket's number is text, as is one that no ticket has", async () => {
    await sql`update tickets set body = 'See #15' where organization_id = ${org} and number = 1500`;
    await sql`delete from ticket_history where ticket_id <> ${hidden.id}`;
    const found = ok(await member.rpc("list_tickets", { org_id: org, q: "#15" }));
    assert.deepEqual(found.map(({ number }) => number), [1500]);
  });

  await t.step("its labels, comments, history and files are hidden with it", async () => {
    assert.deepEqual(ok(await member.get(`/tickets/labels?organization_id=${org}&limit=50`)).items, [{
      label: "shown",
    }]);
    for (const table of ["ticket_comments", "ticket_history", "ticket_attachments", "stored_files"]) {
      assert.deepEqual([ok(await owner.from(table).select()), (await sql`table ${sql(table)}`).count], [[], 1], table);
    }
    for (const part of ["comments", "history", "attachments"]) {
      refused(await member.get(`/tickets/${hidden.id}/${part}`), 404, "not_found");
    }
    for (const ticket_id of [hidden.id, crypto.randomUUID()]) {
      const { error } = await member.from("ticket_comments").insert({ organization_id: org, ticket_id, body: "Hello" });
      assert.equal(error.code, "23503");
    }
    assert.doesNotMatch(ok(await owner.get(`/organizations/${org}/export`)), /Secret/);
  });

  await t.step("a policy on tickets may itself look at their comments", async () => {
    await sql`
      alter policy own on tickets using (priority <> 'urgent' or exists (
        select from ticket_comments c where c.ticket_id = tickets.id and c.created_by = auth.uid()
      ))`;
    for (const [who, count] of [[member, 1], [owner, 0]]) {
      assert.equal(ok(await who.from("tickets").select().eq("id", hidden.id)).length, count);
      assert.equal(ok(await who.from("ticket_comments").select()).length, count);
    }
  });

  await t.step("so it is for roles, invitations and names", async () => {
    ok(await owner.post(`/organizations/${org}/roles`, { name: "spy", permissions: [] }));
    const { id } = ok(await owner.post("/invitations", { organization_id: org, email: uniqueEmail() }));
    await restrict("organization_roles", "name <> 'spy'");
    await restrict("invitations", "false");
    await restrict("profiles", "display_name <> 'member'");

    assert.ok(ok(await owner.rpc("list_roles", { org_id: org })).every(({ built_in }) => built_in));
    refused(await owner.post(`/invitations/${id}/resend`), 404, "not_found");
    refused(await owner.rpc("revoke_invitation", { invitation_id: id }), 404, "not_found");
    const nameOf = async ({ id }) => ok(await owner.rpc("member_name", { org_id: org, actor_id: id }));
    assert.deepEqual([await nameOf(member), await nameOf(owner)], [null, "owner"]);
  });
});
