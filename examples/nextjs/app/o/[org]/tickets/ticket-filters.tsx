import type { ReactNode } from "react";
import { z } from "zod";
import { Filters } from "@/components/filters";
import { memberOptions } from "@/lib/data";
import { options } from "@/lib/format";
import { Day, optional, repeated } from "@/lib/search-params";
import { projectOptions } from "../projects/data.ts";
import { Priority, Status } from "./choices.ts";
import { labelsOf } from "./data.ts";

export const TicketQuery = z.object({
  q: optional(z.string().min(1).max(200)),
  status: repeated(Status),
  priority: repeated(Priority),
  label: repeated(z.string().min(1).max(200)),
  project_id: optional(z.guid()),
  assignee_id: optional(z.guid().or(z.literal("none"))),
  created_by: optional(z.guid()),
  due_before: optional(Day),
  updated_since: optional(Day),
  sort: optional(z.enum(["updated_at", "due_on", "priority"])),
  cursor: optional(z.string()),
});

const SORTS = [
  { value: "updated_at", label: "Last updated" },
  { value: "due_on", label: "Soonest due" },
  { value: "priority", label: "Most urgent" },
];

export async function TicketFilters({ org }: { org: string }): Promise<ReactNode> {
  const [members, projects, labels] = await Promise.all([memberOptions(org), projectOptions(org), labelsOf(org)]);
  const assignees = [{ value: "none", label: "Nobody" }, ...members];
  return (
    <Filters
      filters={[
        { name: "q", label: "Search", placeholder: "Words, or #7", type: "search" },
        { name: "status", label: "Status", type: "many", options: options(Status.options) },
        { name: "assignee_id", label: "Assignee", placeholder: "Anyone", type: "one", options: assignees },
        { name: "sort", label: "Sort", placeholder: "Newest", type: "one", options: SORTS },
      ]}
      more={[
        { name: "priority", label: "Priority", type: "many", options: options(Priority.options) },
        { name: "label", label: "Label", type: "many", options: labels.map((label) => ({ value: label, label })) },
        { name: "project_id", label: "Project", type: "one", options: projects },
        { name: "created_by", label: "Filed by", placeholder: "Anyone", type: "one", options: members },
        { name: "due_before", label: "Due before", type: "date" },
        { name: "updated_since", label: "Updated since", type: "date" },
      ]}
    />
  );
}
