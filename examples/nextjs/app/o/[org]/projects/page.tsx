import { Folder, Plus, Trash2 } from "lucide-react";
import Link from "next/link";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { Avatar, Empty, Header, Time } from "@/components/ui";
import { organization } from "@/lib/data";
import { createProject, deleteProject } from "./actions.ts";
import { projectsOf } from "./data.ts";

export default async function Projects({ params }: PageProps<"/o/[org]/projects">): Promise<ReactNode> {
  const org = await organization((await params).org);
  const projects = await projectsOf(org.id);
  return (
    <>
      <Header title="Projects" hint="Group tickets by what they are for." />
      <Form action={createProject.bind(null, org.id)} className="inline" reset>
        <input name="name" aria-label="Project name" placeholder="Project name" maxLength={200} required />
        <button type="submit" className="primary">
          <Plus aria-hidden /> Add project
        </button>
      </Form>
      <ul className="list" aria-label="Projects">
        {projects.map(({ id, name, created_at }) => (
          <li key={id}>
            <Avatar name={name} square />
            <div className="grow">
              <Link className="cover" href={`/o/${org.id}/tickets?project_id=${id}`} prefetch={false}>{name}</Link>
              <small>
                Created <Time at={created_at} />
              </small>
            </div>
            {org.can("projects.delete") && (
              <Form action={deleteProject.bind(null, id)} confirm={`Delete ${name}? Its tickets stay.`}>
                <button type="submit" className="quiet" aria-label={`Delete ${name}`}>
                  <Trash2 aria-hidden />
                </button>
              </Form>
            )}
          </li>
        ))}
      </ul>
      {projects.length === 0 && <Empty icon={Folder} title="No projects yet">Add one above.</Empty>}
    </>
  );
}
