import { Badge } from "@mantine/core";
import type { ReactNode } from "react";
import { RowDialog } from "@/components/form-dialog";
import { Header, Row, Rows } from "@/components/page";
import { RoleSelect } from "@/components/role-select";
import { Initials } from "@/components/values";
import { currentUser, grantableRoles, membersOf, organization } from "@/lib/data";
import { words } from "@/lib/format";
import { changeRole, remove } from "./actions.ts";
import { Invitations } from "./invitations.tsx";
import { Invite } from "./invite.tsx";

export default async function Members({ params }: PageProps<"/o/[org]/members">): Promise<ReactNode> {
  const org = await organization((await params).org);
  const [user, members, grantable] = await Promise.all([currentUser(), membersOf(org.id), grantableRoles(org)]);
  const roles = org.can("members.manage") ? grantable : [];

  return (
    <>
      <Header title="Members" hint={`Who is in ${org.name}, and what they may do.`} />
      {roles.length > 0 && <Invite org={org} roles={roles} />}
      <Rows label="Members">
        {members.map(({ user_id, name, email, role }) => (
          <Row
            key={user_id}
            icon={<Initials name={name} />}
            title={user_id === user.id ? `${name} (you)` : name}
            hint={email}
          >
            {roles.includes(role) && user_id !== user.id && (
              <RowDialog
                label="Remove"
                title={`Remove ${name}`}
                submit="Remove member"
                action={remove.bind(null, org.id, user_id)}
                danger
              >
                They lose access at once. What they wrote stays.
              </RowDialog>
            )}
            {roles.includes(role) && (
              <RowDialog
                label="Change role"
                title={`Change role of ${name}`}
                submit="Save"
                action={changeRole.bind(null, org.id, user_id)}
              >
                <RoleSelect roles={roles} current={role} />
              </RowDialog>
            )}
            <Badge miw={72}>{words(role)}</Badge>
          </Row>
        ))}
      </Rows>
      {org.can("invitations.read") && <Invitations org={org.id} roles={roles} />}
    </>
  );
}
