// Only type-checked, never run. Each expected error fails the check if the types let the line through.
import type { SupabaseClient } from "@supabase/supabase-js";
import { createBulkhead, type Schemas, unwrap } from "../../client/index.js";

export async function calls(supabase: SupabaseClient, organization_id: string): Promise<unknown[]> {
  const api = createBulkhead(supabase);
  const query = { organization_id };

  const ticket: Schemas["Ticket"] = await unwrap(api.POST("/tickets", { body: { organization_id, title: "A" } }));
  const tickets: Schemas["Ticket"][] = await Array.fromAsync(api.items("/tickets", { params: { query } }));
  const organizations: Schemas["Organization"][] = await Array.fromAsync(api.items("/organizations"));
  const { error } = await api.PATCH("/tickets/{id}", { params: { path: { id: ticket.id } }, body: { version: 1 } });

  return [
    tickets,
    organizations,
    error?.code === "stale_version",
    // @ts-expect-error: an error of another route
    error?.code === "last_owner",
    // @ts-expect-error: no such field
    ticket.subject,
    // @ts-expect-error: no such route
    api.GET("/tikets"),
    // @ts-expect-error: the title is missing
    api.POST("/tickets", { body: { organization_id } }),
    // @ts-expect-error: no such status
    api.items("/tickets", { params: { query: { organization_id, status: "done" } } }),
    // @ts-expect-error: the organization is missing
    api.items("/tickets"),
    // @ts-expect-error: not a list
    api.pages("/profile"),
  ];
}
