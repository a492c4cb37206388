// What pages are laid out with.
import { Box, Group, Paper, Stack, Text, ThemeIcon, Title } from "@mantine/core";
import { Lock, type LucideIcon } from "lucide-react";
import type { ReactNode } from "react";

interface Props {
  title: string;
  hint?: ReactNode;
  children?: ReactNode;
}

/** `children` are the page's buttons. */
export function Header({ title, hint, children }: Props): ReactNode {
  return (
    <Group>
      <title>{`${title} · Bulkhead`}</title>
      <Box flex="1 1 14rem">
        <Title>{title}</Title>
        {hint && <Text c="dimmed" size="sm" mt={4}>{hint}</Text>}
      </Box>
      {children && <Group gap="xs">{children}</Group>}
    </Group>
  );
}

export function Section({ title, hint, children }: Props): ReactNode {
  return (
    <Paper component="section" aria-label={title} p="md">
      <Stack gap="sm">
        <div>
          <Title order={2}>{title}</Title>
          {hint && <Text c="dimmed" size="sm">{hint}</Text>}
        </div>
        {children}
      </Stack>
    </Paper>
  );
}

export function Rows({ label, children }: { label: string; children: ReactNode }): ReactNode {
  return <Paper component="ul" className="rows" aria-label={label} m={0} p={0}>{children}</Paper>;
}

/** `children` stand at the end, and wrap below on a phone. */
export function Row(
  { icon, title, hint, children }: Omit<Props, "title"> & { icon?: ReactNode; title: ReactNode },
): ReactNode {
  return (
    <Group component="li" px="md" py="sm" gap="xs">
      <Group flex="1 1 15rem" wrap="nowrap" gap="sm">
        {icon}
        <Box fz="sm" miw={0}>
          <Box fw={500}>{title}</Box>
          <Box c="dimmed">{hint}</Box>
        </Box>
      </Group>
      {children}
    </Group>
  );
}

/** With `isPage`, it is all that the page shows. */
export function Empty({ icon: Icon, title, isPage, children }: Props & { icon: LucideIcon; isPage?: true }): ReactNode {
  return (
    <Stack align="center" gap="xs" p="xl" ta="center">
      {isPage && <title>{`${title} · Bulkhead`}</title>}
      <ThemeIcon variant="light" size="xl" radius="xl">
        <Icon />
      </ThemeIcon>
      <Title order={isPage ? 1 : 2} size="h2">{title}</Title>
      <Text c="dimmed" size="sm">{children}</Text>
    </Stack>
  );
}

export function NoAccess(): ReactNode {
  return <Empty icon={Lock} title="Your role cannot open this page" isPage>Ask an admin for another role.</Empty>;
}
