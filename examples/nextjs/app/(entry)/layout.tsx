import { Container, Group, Image, Paper, Stack } from "@mantine/core";
import type { ReactNode } from "react";
import { TextLink } from "@/components/links";

export default function EntryLayout({ children }: { children: ReactNode }): ReactNode {
  return (
    <Container component="main" size="28rem" py="10vh">
      <Group justify="center" gap="xs" mb="lg">
        <Image src="/icon.svg" alt="" w={32} h={32} />
        <TextLink href="/" c="inherit" fz="xl" fw={700} underline="never">Bulkhead</TextLink>
      </Group>
      <Paper p="lg" shadow="xs" fz="sm">
        <Stack>{children}</Stack>
      </Paper>
    </Container>
  );
}
