import { NativeSelect, SimpleGrid } from "@mantine/core";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { Header, NoAccess } from "@/components/page";
import { organization } from "@/lib/data";
import { createTicket } from "../actions.ts";
import { labelsOf, selectsOf } from "../data.ts";
import { TypedFields } from "../typed-fields.tsx";

export default async function NewTicket({ params }: PageProps<"/o/[org]/tickets/new">): Promise<ReactNode> {
  const org = await organization((await params).org);
  if (!org.can("tickets.write")) return <NoAccess />;
  const [labels, selects] = await Promise.all([labelsOf(org.id), selectsOf(org.id)]);
  return (
    <>
      <Header title="New ticket" />
      <Form action={createTicket.bind(null, org.id)} submit="File ticket">
        <TypedFields knownLabels={labels} />
        <SimpleGrid cols={{ base: 2, md: 4 }}>
          {selects.map((select) => (
            <NativeSelect
              key={select.name}
              {...select}
              defaultValue={select.name === "priority" ? "normal" : undefined}
            />
          ))}
        </SimpleGrid>
      </Form>
    </>
  );
}
