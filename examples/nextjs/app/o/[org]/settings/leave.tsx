import { Group } from "@mantine/core";
import type { ReactNode } from "react";
import { FormDialog } from "@/components/form-dialog";
import { Section } from "@/components/page";
import type { Organization } from "@/lib/data";
import { leave } from "./actions.ts";

export function Leave({ org }: { org: Organization }): ReactNode {
  return (
    <Section title="Leave" hint="What you wrote here stays.">
      <Group>
        <FormDialog
          label="Leave organization"
          title={`Leave ${org.name}`}
          submit="Leave"
          action={leave.bind(null, org.id)}
          danger
        >
          To come back, you will need a new invitation.
        </FormDialog>
      </Group>
    </Section>
  );
}
