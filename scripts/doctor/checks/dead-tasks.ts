// Tasks that have used up their attempts, and wait for an operator.
import type { Context } from "../context.ts";
import { hasRelation } from "../database.ts";
import { failure, orOk, type Result } from "../result.ts";

// The error is not printed, as one from another service may quote a credential.
const FIX = "Read why with: select name, last_error from private.tasks where status = 'dead';\n" +
  "Then delete them, or: update private.tasks set status = 'queued', attempts = 0 " +
  "where status = 'dead' and not private.is_being_deleted(organization_id);";

export async function checkDeadTasks({ sql }: Context): Promise<Result[]> {
  const dead = await hasRelation(sql, "private.tasks")
    ? await sql<{ name: string; count: string }[]>`
      select name, count(*) from private.tasks where status = 'dead' group by name order by name`
    : [];
  return orOk(dead.map(({ name, count }) => failure(`Dead tasks named ${name}: ${count}.`, FIX)), "No task is dead.");
}
