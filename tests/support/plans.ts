import { sql } from "./mod.ts";

/**
 * Adds a plan to the shared stack, until it is disposed of.
 *
 * @example
 * await using plan = await temporaryPlan({ limits: { contacts: 2 } });
 * await plan.giveTo(org);
 */
export async function temporaryPlan(terms) {
  const id = `plan_${crypto.randomUUID().slice(0, 8)}`;
  const columns = ({ limits, ...others }) => limits === undefined ? others : { ...others, limits: sql.json(limits) };
  await sql`insert into plans ${sql(columns({ id, name: "Test", monthly_price: 1, included_seats: 50, ...terms }))}`;
  return {
    id,
    update: (changes) => sql`update plans set ${sql(columns(changes))} where id = ${id}`,
    giveTo: (org) => sql`insert into subscriptions (organization_id, plan_id, status) values (${org}, ${id}, 'active')`,
    async [Symbol.asyncDispose]() {
      await sql`update subscriptions set plan_id = 'free', status = 'canceled' where plan_id = ${id}`;
      await sql`delete from plans where id = ${id}`;
    },
  };
}
