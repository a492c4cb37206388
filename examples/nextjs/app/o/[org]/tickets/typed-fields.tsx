"use client";
import { SimpleGrid, TagsInput, Textarea, TextInput } from "@mantine/core";
import type { Schemas } from "bulkhead";
import { type ReactNode, useState } from "react";

/** The fields that are typed, for a new ticket and for editing one. */
export function TypedFields({ ticket, knownLabels }: { ticket?: Schemas["Ticket"]; knownLabels: string[] }): ReactNode {
  // Taken once: a field that was not touched must not change under the editor's hands when the page refreshes.
  const [start] = useState(ticket);
  const [labels, setLabels] = useState(start?.labels ?? []);
  return (
    <>
      <TextInput label="Title" name="title" defaultValue={start?.title} maxLength={200} required data-autofocus />
      <Textarea
        label="Description"
        description="Markdown works here."
        name="body"
        defaultValue={start?.body}
        rows={7}
        resize="vertical"
      />
      <SimpleGrid cols={{ base: 1, xs: 2 }}>
        <TagsInput label="Labels" data={knownLabels} value={labels} onChange={setLabels} maxTags={20} />
        <TextInput label="Due date" name="due_on" type="date" defaultValue={start?.due_on ?? ""} />
      </SimpleGrid>
      {labels.map((label) => <input key={label} type="hidden" name="labels" value={label} />)}
    </>
  );
}
