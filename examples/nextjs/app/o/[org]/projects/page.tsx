import { TextInput } from "@mantine/core";
import { Folder } from "lucide-react";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { RowDialog } from "@/components/form-dialog";
import { TextLink } from "@/components/links";
import { Empty, Header, NoAccess, Row, Rows } from "@/components/page";
import { Initials } from "@/components/values";
import { organization } from "@/lib/data";
import { fromNow } from "@/lib/format";
import { createProject, deleteProject, renameProject } from "./actions.ts";
import { projectsOf } from "./data.ts";

export default async function Projects({ params }: PageProps<"/o/[org]/projects">): Promise<ReactNode> {
  const org = await organization((await params).org);
  if (!org.can("projects.read")) return <NoAccess />;
  const projects = await projectsOf(org.id);
  return (
    <>
      <Header title="Projects" hint="Group tickets by what they are for." />
      {org.can("projects.write") && (
        <Form action={createProject.bind(null, org.id)} submit="Add project" clear={["name"]} inline>
          <TextInput label="Project name" name="name" maxLength={200} flex={1} required />
        </Form>
      )}
      <Rows label="Projects">
        {projects.map(({ id, name, created_at }) => (
          <Row
            key={id}
            icon={<Initials name={name} square />}
            title={
              <TextLink href={`/o/${org.id}/tickets?project_id=${id}`} c="inherit" underline="hover">{name}</TextLink>
            }
            hint={`Created ${fromNow(created_at)}`}
          >
            {org.can("projects.write") && (
              <RowDialog label="Rename" title={`Rename ${name}`} submit="Save" action={renameProject.bind(null, id)}>
                <TextInput label="Name" name="name" defaultValue={name} maxLength={200} required data-autofocus />
              </RowDialog>
            )}
            {org.can("projects.delete") && (
              <RowDialog
                label="Delete"
                title={`Delete ${name}`}
                submit="Delete project"
                action={deleteProject.bind(null, id)}
                danger
              >
                Its tickets stay, without a project.
              </RowDialog>
            )}
          </Row>
        ))}
      </Rows>
      {projects.length === 0 && <Empty icon={Folder} title="No projects yet">They will be listed here.</Empty>}
    </>
  );
}
