// What several pages read. `cache` makes each one call per request.
import { type Problem, type Schemas, unwrap } from "bulkhead";
import { notFound } from "next/navigation";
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

/** A direct table read under RLS. `can` decides what to show. The database decides what happens. */
export const organization = cache(async (id: string) => {
  if (!z.guid().safeParse(id).success) notFound();
  const { supabase } = await session();
  const { data } = await supabase.from("organizations").select("id, name, caller_permissions").eq("id", id)
    .maybeSingle().throwOnError();
  if (!data) notFound();
  return { ...data, can: (permission: string) => data.caller_permissions?.includes(permission) ?? false };
});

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

/** Looks up a member's name by id. */
export async function namesIn(organizationId: string): Promise<(userId: string | null) => string> {
  const names = new Map<string | null, string>((await membersOf(organizationId)).map((m) => [m.user_id, m.name]));
  return (userId) => names.get(userId) ?? "A former member";
}
