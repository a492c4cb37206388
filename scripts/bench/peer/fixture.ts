// The same users, organizations and invitations on both sides, and the way back to them after a turn that writes.
import { createHash } from "node:crypto";
import type postgres from "postgres";
import { readSql } from "../data.ts";

export const CLIENTS = 16;
export const MEMBERS = 20;
/** The organizations that each owner has. */
export const OWNED = 3;
const ORGANIZATIONS = 1000;

export interface Person {
  id: string;
  email: string;
}

/** The same as `bench.id` in data.sql. */
function idOf(kind: "owner" | "invitee" | "organization", n: number): string {
  return createHash("md5").update(`peer-${kind}${n}`).digest("hex").replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

export function person(kind: "owner" | "invitee", client: number): Person {
  const id = idOf(kind, client);
  return { id, email: `${id}@example.com` };
}

export function everyClient(kind: "owner" | "invitee"): Person[] {
  return Array.from({ length: CLIENTS }, (_, client) => person(kind, client));
}

/** The client's own organizations, in rotation. */
export function ownedOrganization(client: number, step: number): string {
  return idOf("organization", client * OWNED + step % OWNED);
}

/** Another organization for each client and step, and none of the clients' own. */
export function invitingOrganization(client: number, step: number): string {
  return idOf("organization", CLIENTS * (OWNED + step) + client);
}

/** It is the invitation's token on our side, and its id on Better Auth's. */
export function invitationKey(client: number, step: number): string {
  return `${invitingOrganization(client, step)}.${person("invitee", client).id}`;
}

/** `sql` is a superuser's single connection, which is left with triggers off. */
export async function loadFixture(sql: postgres.Sql): Promise<void> {
  await sql.unsafe(`
    set bench.organizations = ${ORGANIZATIONS}; set bench.members = ${MEMBERS};
    set bench.owned = ${OWNED}; set bench.clients = ${CLIENTS}`);
  await sql.unsafe(await readSql("peer/fixture.sql"));
  await sql`vacuum analyze`;
}

/** Removes the invitations and memberships that turns have added. Better Auth reads every pending one to add another. */
export async function undoWrites(sql: postgres.Sql): Promise<void> {
  const invitees = everyClient("invitee").map(({ id }) => id);
  await sql`
    with removed as (delete from public.invitations where email not like 'waiting%' returning id)
    delete from private.invitation_tokens where invitation_id in (select id from removed)`;
  await sql`delete from public.organization_members where user_id in ${sql(invitees)}`;
  await sql`delete from peer.invitation where email not like 'waiting%'`;
  await sql`delete from peer.member where "userId" in ${sql(invitees)}`;
  await sql`
    vacuum public.invitations, private.invitation_tokens, public.organization_members, peer.invitation, peer.member`;
}

/** Gives each invitee `steps` pending invitations, on both sides. */
export async function inviteClients(sql: postgres.Sql, steps: number): Promise<void> {
  const keys = everyClient("invitee").flatMap((_, client) =>
    Array.from({ length: steps }, (_, step) => invitationKey(client, step))
  );
  await sql`
    with pending as materialized (
      select gen_random_uuid() as id, key, o.id as org_id, split_part(key, '.', 2) || '@example.com' as email, created_by
      from unnest(${keys}::text[]) as key join public.organizations o on o.id = split_part(key, '.', 1)::uuid
    ), invitations as (
      insert into public.invitations (id, organization_id, email, invited_by)
      select id, org_id, email, created_by from pending
    ), tokens as (
      insert into private.invitation_tokens select id, sha256(convert_to(key, 'UTF8')) from pending
    )
    insert into peer.invitation (id, "organizationId", email, role, status, "expiresAt", "createdAt", "inviterId")
    select key, org_id, email, 'member', 'pending', now() + interval '7 days', now(), created_by from pending`;
}
