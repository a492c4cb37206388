// The four requests, as each side takes them, and what each must return.
import type postgres from "postgres";
import { z } from "zod";
import {
  invitationKey,
  inviteClients,
  invitingOrganization,
  MEMBERS,
  OWNED,
  ownedOrganization,
  person,
  undoWrites,
} from "./fixture.ts";
import type { Call } from "./turn.ts";

export interface Urls {
  organizations: string;
  invitations: string;
  dataApi: string;
  peer: string;
}

export type Side = "functions" | "dataApi" | "peer";

export interface Operation {
  name: string;
  caller: "owner" | "invitee";
  /** The most requests of one client in one turn. */
  steps: number;
  beforeTurn?(sql: postgres.Sql, steps: number): Promise<void>;
  calls(urls: Urls, client: number, step: number): Record<Side, Call>;
}

const listMembers: Operation = {
  name: `List ${MEMBERS} members`,
  caller: "owner",
  steps: 100,
  calls({ organizations, dataApi, peer }, client, step) {
    const id = ownedOrganization(client, step);
    const ours = z.array(z.object({ organization_id: z.literal(id), email: z.email() })).length(MEMBERS);
    const theirs = z.array(z.object({ organizationId: z.literal(id), user: z.object({ email: z.email() }) }));
    return {
      functions: { url: `${organizations}/${id}/members`, expected: z.object({ items: ours }) },
      dataApi: {
        url: `${dataApi}/organization_members?organization_id=eq.${id}&order=created_at.desc,user_id.desc&limit=51` +
          "&select=organization_id,user_id,role,created_at,...profiles(display_name,email)",
        expected: ours,
      },
      peer: {
        url: `${peer}/organization/list-members?organizationId=${id}`,
        expected: z.object({ members: theirs.length(MEMBERS) }),
      },
    };
  },
};

const listOrganizations: Operation = {
  name: `List ${OWNED} organizations`,
  caller: "owner",
  steps: 100,
  calls({ organizations, dataApi, peer }, client) {
    const ids = Array.from({ length: OWNED }, (_, step) => ownedOrganization(client, step));
    const expected = z.array(z.object({ id: z.enum(ids), name: z.string() })).length(OWNED);
    return {
      functions: { url: organizations, expected: z.object({ items: expected }) },
      dataApi: {
        url: `${dataApi}/organizations?select=id,name,require_mfa,created_at,role:caller_role` +
          "&order=created_at.desc,id.desc&limit=51",
        expected,
      },
      peer: { url: `${peer}/organization/list`, expected },
    };
  },
};

/** Neither side sends or queues an email. */
const createInvitation: Operation = {
  name: "Create an invitation",
  caller: "owner",
  steps: 15,
  beforeTurn: undoWrites,
  calls({ invitations, dataApi, peer }, client, step) {
    const id = ownedOrganization(client, step);
    const terms = { email: `guest${client}.${step}@example.com`, role: "member" };
    const pending = z.object({ email: z.literal(terms.email), status: z.literal("pending") });
    const expected = pending.extend({ organization_id: z.literal(id), token: z.string() });
    return {
      functions: { url: invitations, body: { ...terms, organization_id: id, send_email: false }, expected },
      dataApi: { url: `${dataApi}/rpc/create_invitation`, body: { ...terms, org_id: id, send_email: false }, expected },
      peer: {
        url: `${peer}/organization/invite-member`,
        body: { ...terms, organizationId: id },
        expected: pending.extend({ organizationId: z.literal(id) }),
      },
    };
  },
};

const acceptInvitation: Operation = {
  name: "Accept an invitation",
  caller: "invitee",
  steps: 15,
  async beforeTurn(sql, steps) {
    await undoWrites(sql);
    await inviteClients(sql, steps);
  },
  calls({ invitations, dataApi, peer }, client, step) {
    const token = invitationKey(client, step);
    const organization = z.literal(invitingOrganization(client, step));
    const user = z.literal(person("invitee", client).id);
    const expected = z.object({ organization_id: organization, user_id: user });
    return {
      functions: { url: `${invitations}/accept`, body: { token }, expected },
      dataApi: { url: `${dataApi}/rpc/accept_invitation`, body: { token }, expected },
      peer: {
        url: `${peer}/organization/accept-invitation`,
        body: { invitationId: token },
        expected: z.object({ member: z.object({ organizationId: organization, userId: user }) }),
      },
    };
  },
};

export const OPERATIONS = [listMembers, listOrganizations, createInvitation, acceptInvitation];

/** What is left of a request when the database has no work to do: the most that tuning our SQL could reach. */
export function emptyCall({ dataApi }: Urls): Call {
  return { url: `${dataApi}/rpc/do_nothing`, expected: z.literal(true) };
}
