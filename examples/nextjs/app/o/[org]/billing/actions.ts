"use server";
import { unwrap } from "bulkhead";
import { redirect } from "next/navigation";
import { attempt } from "@/lib/attempt";
import type { FormState } from "@/lib/form-state";

export async function checkout(organization_id: string, plan: string, interval: "month" | "year"): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const { url } = await unwrap(api.POST("/billing/checkout", { body: { organization_id, plan, interval } }));
    redirect(url);
  });
}

export async function openPortal(organization_id: string): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const { url } = await unwrap(api.POST("/billing/portal", { body: { organization_id } }));
    redirect(url);
  });
}
