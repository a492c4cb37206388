// Plan limits and a billing restriction, as they apply to projects, tickets and comments.
import assert from "node:assert/strict";
import { ok, refused, sql, team } from "../support/mod.ts";
import { temporaryPlan } from "../support/plans.ts";
import { changeSchema } from "../support/schema-changes.ts";
import { testBothApis } from "./support.ts";

async function limitRows(table) {
  await changeSchema(`select private.limit_rows('${table}', '${table}')`);
  const drops = ["added", "removed", "truncated"].map((rows) => `drop trigger _420_count_${rows} on ${table};`);
  return {
    [Symbol.asyncDispose]: () =>
      changeSchema(`${drops.join("")} delete from private.row_limits where name = '${table}'`),
  };
}

testBothApis("a plan limits projects and tickets, and a repeated request is no new row", async (api) => {
  await using _projects = await limitRows("projects");
  await using _tickets = await limitRows("tickets");
  await using plan = await temporaryPlan({ limits: { projects: 0, tickets: 1 } });
  const { org: organization_id, member } = await team();
  await plan.giveTo(organization_id);

  refused(await api.createProject(member, { organization_id, name: "One" }), 402, "plan_limit");
  const create = (key) => api.createTicket(member, { organization_id, title: "Only" }, key);
  const ticket = ok(await create("first"));
  assert.equal(ok(await create("first")).id, ticket.id);
  refused(await create("second"), 402, "plan_limit");
  ok(await api.deleteTicket(member, ticket));
  ok(await create("second"));
});

testBothApis("a restricted organization reads and deletes, and can remove a member who has tickets", async (api) => {
  await using plan = await temporaryPlan({ grace_period_days: 0 });
  const { org: organization_id, owner, member } = await team();
  await plan.giveTo(organization_id);
  const project = ok(await api.createProject(member, { organization_id, name: "Site" }));
  const fields = { organization_id, title: "Printer", project_id: project.id, assignee_id: member.id };
  const ticket = ok(await api.createTicket(member, fields));
  const comment = ok(await api.comment(member, ticket, "Seen"));
  await sql`update subscriptions set status = 'past_due' where organization_id = ${organization_id}`;

  for (
    const response of [
      await api.createProject(member, { organization_id, name: "Shop" }),
      await api.updateProject(member, project, { name: "Shop" }),
      await api.createTicket(member, fields),
      await api.createTicket(member, fields, "key"),
      await api.updateTicket(member, ticket, { title: "Scanner" }),
      await api.comment(member, ticket, "Again", "key"),
      await api.updateComment(member, comment, "Edited"),
    ]
  ) refused(response, 402, "billing_restricted");

  ok(await api.removeMember(owner, organization_id, member));
  ok(await api.deleteProject(owner, project));
  const [found] = await api.search(owner, organization_id, "printer");
  assert.deepEqual([found.assignee_id, found.project_id], [null, null]);
  ok(await api.deleteTicket(owner, ticket));
});
