import { Box, Divider, Group, Text } from "@mantine/core";
import type { ComponentType, ReactNode } from "react";
import { signOut } from "@/app/(entry)/actions";
import { Form } from "@/components/form";
import { ButtonLink, SectionLink } from "@/components/links";
import { Initials } from "@/components/values";
import { currentUser, myOrganizations, nameOf, organizationDespiteMfa } from "@/lib/data";
import { SECTIONS } from "@/lib/sections";
import notices from "./notices/eager.generated.ts";
import { Shell } from "./shell.tsx";
import { Switcher } from "./switcher.tsx";

/** Each file in `notices/` exports a component, which is shown above every page. */
const NOTICES = Object.entries<ComponentType<{ org: string }>>(notices);

export default async function OrganizationLayout({ params, children }: LayoutProps<"/o/[org]">): Promise<ReactNode> {
  const [org, user, organizations] = await Promise.all([
    organizationDespiteMfa((await params).org),
    currentUser(),
    myOrganizations(),
  ]);

  const sidebar = (
    <>
      <Switcher current={{ id: org.id, name: org.name }} organizations={organizations} />
      <Box flex={1}>
        {SECTIONS.filter(({ needs }) => org.can(needs)).map(({ path, label, icon: Icon }) => (
          <SectionLink key={path} href={`/o/${org.id}/${path}`} label={label} icon={<Icon />} />
        ))}
      </Box>
      <Divider my="sm" />
      <Group gap="xs" wrap="nowrap" mb="xs">
        <Initials name={nameOf(user)} />
        <Box miw={0}>
          <Text size="sm" fw={500} truncate>{nameOf(user)}</Text>
          <Text size="xs" c="dimmed" truncate>{user.email}</Text>
        </Box>
      </Group>
      <Group gap="xs" grow>
        <ButtonLink href="/account" variant="default" size="xs">Account</ButtonLink>
        <Form
          action={signOut.bind(null, "/sign-in")}
          submit="Sign out"
          button={{ variant: "default", size: "xs", fullWidth: true }}
        />
      </Group>
    </>
  );
  return (
    <Shell name={org.name} sidebar={sidebar}>
      {NOTICES.map(([name, Notice]) => <Notice key={name} org={org.id} />)}
      {children}
    </Shell>
  );
}
