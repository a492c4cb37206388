// Users whom Auth soft-deleted before Bulkhead handled that, and whom the migration could not remove.
import type { Context } from "../context.ts";
import { failure, list, ok, type Result } from "../result.ts";

export async function checkDeletedUsers({ sql }: Context): Promise<Result[]> {
  const users = await sql<{ id: string }[]>`
    select id from auth.users u
    where deleted_at is not null and exists (select from public.organization_members where user_id = u.id)
    order by id`;
  if (users.length === 0) return [ok("No soft-deleted user is a member.")];
  return [failure(
    `These soft-deleted users are still members: ${list(users.map(({ id }) => id))}.`,
    "Run this. If a foreign key of yours refuses, change the rows that it names and run it again:\n" +
      "select private.leave_all_organizations(id) from auth.users where deleted_at is not null;",
  )];
}
