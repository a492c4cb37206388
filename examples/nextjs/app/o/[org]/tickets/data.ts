import { cache } from "react";
import { all, memberOptions } from "@/lib/data";
import { options } from "@/lib/format";
import { session } from "@/lib/session";
import { projectOptions } from "../projects/data.ts";
import { Priority, Status } from "./choices.ts";

export const labelsOf = cache(async (organization_id: string) => {
  const { api } = await session();
  const labels = await all(api.items("/tickets/labels", { params: { query: { organization_id, limit: 100 } } }));
  return labels.map(({ label }) => label);
});

/** The fields of a ticket that are chosen from a list. The empty value stands for null. */
export async function selectsOf(org: string) {
  const [members, projects] = await Promise.all([memberOptions(org), projectOptions(org)]);
  return [
    { name: "status", label: "Status", data: options(Status.options) },
    { name: "priority", label: "Priority", data: options(Priority.options) },
    { name: "assignee_id", label: "Assignee", data: [{ value: "", label: "Nobody" }, ...members] },
    { name: "project_id", label: "Project", data: [{ value: "", label: "None" }, ...projects] },
  ] as const;
}
