import { Badge, Checkbox, Fieldset, SimpleGrid, TextInput } from "@mantine/core";
import type { Schemas } from "bulkhead";
import { Plus } from "lucide-react";
import type { ReactNode } from "react";
import { FormDialog, RowDialog } from "@/components/form-dialog";
import { Header, NoAccess, Row, Rows } from "@/components/page";
import { all, organization, rolesOf } from "@/lib/data";
import { count, words } from "@/lib/format";
import { session } from "@/lib/session";
import { createRole, deleteRole, updateRole } from "./actions.ts";

export default async function Roles({ params }: PageProps<"/o/[org]/roles">): Promise<ReactNode> {
  const org = await organization((await params).org);
  if (!org.can("roles.manage")) return <NoAccess />;
  const { api } = await session();
  const [roles, permissions] = await Promise.all([
    rolesOf(org.id),
    all(api.items("/organizations/{id}/permissions", { params: { path: { id: org.id } } })),
  ]);
  // Nobody hands out what they lack, and every role can see its organization.
  const offered = permissions.filter(({ name }) => org.can(name) && name !== "organization.read");

  return (
    <>
      <Header title="Roles" hint="A role says what a member or an API key may do.">
        <FormDialog
          label="New role"
          title="New role"
          submit="Create role"
          action={createRole.bind(null, org.id)}
          opener={{ variant: "filled", leftSection: <Plus /> }}
        >
          <RoleFields offered={offered} />
        </FormDialog>
      </Header>
      <Rows label="Roles">
        {roles.map((role) => (
          <Row
            key={role.name}
            title={words(role.name)}
            hint={
              <details>
                <summary>{count(role.permissions.length, "permission")}</summary>
                <ul>
                  {permissions.filter(({ name }) => role.permissions.includes(name))
                    .map(({ name, description }) => <li key={name}>{description}</li>)}
                </ul>
              </details>
            }
          >
            {role.built_in ? <Badge>Built in</Badge> : role.permissions.every(org.can) && (
              <>
                <RowDialog
                  label="Edit"
                  title={`Edit ${role.name}`}
                  submit="Save role"
                  action={updateRole.bind(null, org.id, role.name)}
                >
                  <RoleFields offered={offered} role={role} />
                </RowDialog>
                <RowDialog
                  label="Delete"
                  title={`Delete ${role.name}`}
                  submit="Delete role"
                  action={deleteRole.bind(null, org.id, role.name)}
                  danger
                >
                  A role can be deleted once no member, invitation or API key has it.
                </RowDialog>
              </>
            )}
          </Row>
        ))}
      </Rows>
    </>
  );
}

function RoleFields(
  { offered, role }: { offered: Schemas["Permission"][]; role?: Schemas["OrganizationRole"] },
): ReactNode {
  return (
    <>
      <TextInput label="Name" name="name" defaultValue={role?.name} maxLength={64} required data-autofocus />
      <Fieldset legend="Permissions">
        <SimpleGrid cols={{ base: 1, sm: 2 }} spacing="xs">
          {offered.map(({ name, description }) => (
            <Checkbox
              key={name}
              name="permissions"
              value={name}
              label={description}
              defaultChecked={role?.permissions.includes(name)}
              radius="sm"
            />
          ))}
        </SimpleGrid>
      </Fieldset>
    </>
  );
}
