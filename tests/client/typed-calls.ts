// Only type-checked, never run. Each expected error fails the check if the types let the line through.
import type { SupabaseClient } from "@supabase/supabase-js";
import { createBulkhead, type Schemas, unwrap } from "../../client/index.js";

export async function calls(supabase: SupabaseClient, organization_id: string): Promise<unknown[]> {
  const api = createBulkhead(supabase);
  const query = { organization_id };

  const body = { organization_id, email: "ana@example.com" };
  const { id, email } = await unwrap(api.POST("/invitations", { body }));
  const invitations: Schemas["Invitation"][] = await Array.fromAsync(api.items("/invitations", { params: { query } }));
  const organizations: Schemas["Organization"][] = await Array.fromAsync(api.items("/organizations"));
  const { error } = await api.DELETE("/organizations/{id}/members/{user_id}", {
    params: { path: { id: organization_id, user_id: id } },
  });

  return [
    email,
    organizations,
    error?.code === "last_owner",
    // @ts-expect-error: an error of another route
    error?.code === "wrong_recipient",
    // @ts-expect-error: no such field
    invitations[0]?.subject,
    // @ts-expect-error: no such route
    api.GET("/invitatons"),
    // @ts-expect-error: the address is missing
    api.POST("/invitations", { body: { organization_id } }),
    // @ts-expect-error: the organization is missing
    api.items("/invitations"),
    // @ts-expect-error: not a list
    api.pages("/profile"),
  ];
}
