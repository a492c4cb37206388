import type { Schemas } from "bulkhead";
import type { ReactNode } from "react";
import { Options } from "@/components/ui";
import { membersOf } from "@/lib/data";
import { projectsOf } from "../projects/data.ts";
import { Priority, Status } from "./choices.ts";

/** The fields that a new ticket and an existing one share. */
export async function Properties({ org, ticket }: { org: string; ticket?: Schemas["Ticket"] }): Promise<ReactNode> {
  const [projects, members] = await Promise.all([projectsOf(org), membersOf(org)]);
  return (
    <div className="fields">
      <label>
        Status{" "}
        <select name="status" defaultValue={ticket?.status}>
          <Options values={Status.options} />
        </select>
      </label>
      <label>
        Priority{" "}
        <select name="priority" defaultValue={ticket?.priority ?? "normal"}>
          <Options values={Priority.options} />
        </select>
      </label>
      <label>
        Assignee
        <select name="assignee_id" defaultValue={ticket?.assignee_id ?? ""}>
          <option value="">Nobody</option>
          {members.map(({ user_id, name }) => <option key={user_id} value={user_id}>{name}</option>)}
        </select>
      </label>
      <label>
        Project
        <select name="project_id" defaultValue={ticket?.project_id ?? ""}>
          <option value="">None</option>
          {projects.map(({ id, name }) => <option key={id} value={id}>{name}</option>)}
        </select>
      </label>
      <label>
        Labels <input name="labels" defaultValue={ticket?.labels.join(", ")} placeholder="bug, design" />
      </label>
    </div>
  );
}
