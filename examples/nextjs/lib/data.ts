// What several pages read. `cache` makes each one call per request.
import { type Problem, type Schemas, unwrap } from "bulkhead";
import { notFound, redirect } from "next/navigation";
import { cache } from "react";
import { z } from "zod";
import { session } from "@/lib/session";

export async function all<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const list: Item[] = [];
  for await (const item of items) list.push(item);
  return list;
}

/** For `.catch`: what is missing, another tenant's or asked for by a mangled URL is a 404. */
export function orNotFound(error: { problem?: Problem }): never {
  if ([400, 404, 422].includes(error.problem?.status ?? 0)) notFound();
  throw error;
}

export const currentUser = cache(async () => {
  const { api } = await session();
  return unwrap(api.GET("/profile"));
});

/** The user's authenticator app, if they have set one up. */
export const currentFactor = cache(async () => {
  const { supabase } = await session();
  const { data, error } = await supabase.auth.mfa.listFactors();
  if (error) throw error;
  return data.totp[0];
});

export const myOrganizations = cache(async () => {
  const { api } = await session();
  return all(api.items("/organizations"));
});

/** A direct table read under RLS. `can` decides what to show. The database decides what happens. */
export const organizationDespiteMfa = cache(async (id: string) => {
  if (!z.guid().safeParse(id).success) notFound();
  const { supabase } = await session();
  const { data } = await supabase.from("organizations").select("id, name, require_mfa, caller_permissions")
    .eq("id", id).maybeSingle().throwOnError();
  if (!data) notFound();
  const permissions = data.caller_permissions ?? [];
  const needsMfa = data.require_mfa && permissions.length === 0;
  return { ...data, needsMfa, can: (permission: string) => permissions.includes(permission) };
});

export type Organization = Awaited<ReturnType<typeof organizationDespiteMfa>>;

/** Where each page of an organization starts. */
export async function organization(id: string): Promise<Organization> {
  const org = await organizationDespiteMfa(id);
  if (org.needsMfa) redirect(`/o/${id}/mfa-required`);
  return org;
}

export const rolesOf = cache(async (id: string) => {
  const { api } = await session();
  return all(api.items("/organizations/{id}/roles", { params: { path: { id }, query: { limit: 100 } } }));
});

/** The roles that the user may give and take: those without a permission that the user lacks. */
export async function grantableRoles(org: Organization): Promise<string[]> {
  return (await rolesOf(org.id)).filter(({ permissions }) => permissions.every(org.can)).map(({ name }) => name);
}

export const membersOf = cache(async (id: string) => {
  const { api } = await session();
  const members = await all(
    api.items("/organizations/{id}/members", { params: { path: { id }, query: { limit: 100 } } }),
  );
  return members.map((member) => ({ ...member, name: nameOf(member) })).sort((a, b) => a.name.localeCompare(b.name));
});

export function nameOf(person: Pick<Schemas["Profile"], "display_name" | "email">): string {
  return person.display_name ?? person.email ?? "Unnamed";
}

export async function memberOptions(organizationId: string): Promise<{ value: string; label: string }[]> {
  return (await membersOf(organizationId)).map(({ user_id, name }) => ({ value: user_id, label: name }));
}

/** Looks up a member's name by id. */
export async function namesIn(organizationId: string): Promise<(userId: string | null) => string> {
  const names = new Map<string | null, string>((await membersOf(organizationId)).map((m) => [m.user_id, m.name]));
  return (userId) => names.get(userId) ?? "a former member";
}
