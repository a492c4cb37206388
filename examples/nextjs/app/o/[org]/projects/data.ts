import { cache } from "react";
import { session } from "@/lib/session";

/** A direct table read. The filter picks one of the user's organizations; RLS is what hides everyone else's. */
export const projectsOf = cache(async (organizationId: string) => {
  const { supabase } = await session();
  const { data } = await supabase.from("projects").select("id, name, created_at")
    .eq("organization_id", organizationId).order("name").throwOnError();
  return data;
});

export async function projectOptions(organizationId: string): Promise<{ value: string; label: string }[]> {
  return (await projectsOf(organizationId)).map(({ id, name }) => ({ value: id, label: name }));
}
