import { Text } from "@mantine/core";
import type { ReactNode } from "react";
import { Section } from "@/components/page";
import { Time } from "@/components/values";
import { all, namesIn } from "@/lib/data";
import { day, words } from "@/lib/format";
import { session } from "@/lib/session";
import { projectsOf } from "../../projects/data.ts";

export async function History({ org, ticketId: id }: { org: string; ticketId: string }): Promise<ReactNode> {
  const { api } = await session();
  const [entries, projects, nameOf] = await Promise.all([
    all(api.items("/tickets/{id}/history", { params: { path: { id }, query: { limit: 100 } } })),
    projectsOf(org),
    namesIn(org),
  ]);

  function describe([field, value]: [string, unknown]): string {
    const text = Array.isArray(value) ? value.join(", ") : String(value ?? "");
    switch (field) {
      case "title":
        return `renamed it to “${text}”`;
      case "body":
        return "edited the description";
      case "assignee_id":
        return text ? `assigned it to ${nameOf(text)}` : "unassigned it";
      case "project_id":
        return text
          ? `moved it to ${projects.find(({ id }) => id === text)?.name ?? "a deleted project"}`
          : "took it out of its project";
      case "due_on":
        return text ? `made it due on ${day(text)}` : "removed the due date";
      case "labels":
        return text ? `set the labels to ${text}` : "removed the labels";
      default:
        return `set the ${field} to ${words(text)}`;
    }
  }

  return (
    <Section title="History" hint={entries.length === 0 && "No changes yet."}>
      {entries.reverse().map(({ id, actor_name, changes, created_at }) => (
        <Text key={id} size="sm">
          {actor_name ?? "Someone"}{" "}
          {new Intl.ListFormat("en").format(Object.entries(changes.after ?? {}).map(describe))}
          <Text span size="xs" c="dimmed" display="block">
            <Time at={created_at} />
          </Text>
        </Text>
      ))}
    </Section>
  );
}
