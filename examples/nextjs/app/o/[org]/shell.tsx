"use client";
import { AppShell, Burger, Button, Container, Group, Stack, Text } from "@mantine/core";
import { type MouseEvent, type ReactNode, useState } from "react";

/** A sidebar beside the page. On a phone, a button opens it. */
export function Shell(
  { name, sidebar, children }: { name: string; sidebar: ReactNode; children: ReactNode },
): ReactNode {
  const [opened, setOpened] = useState(false);

  function closeOnLink({ target }: MouseEvent): void {
    if (target instanceof Element && target.closest("a")) setOpened(false);
  }

  return (
    <AppShell header={{ height: { base: 52, sm: 0 } }} navbar={{ width: 250, breakpoint: "sm" }}>
      <AppShell.Header hiddenFrom="sm">
        <Group h="100%" px="md" wrap="nowrap">
          <Burger
            opened={opened}
            onClick={() => setOpened(!opened)}
            size="sm"
            aria-label="Menu"
            aria-expanded={opened}
          />
          <Text fw={600} truncate>{name}</Text>
        </Group>
      </AppShell.Header>
      <AppShell.Navbar
        visibleFrom={opened ? undefined : "sm"}
        onClick={closeOnLink}
        p="sm"
        bg="var(--mantine-color-default-hover)"
        style={{ overflowY: "auto" }}
      >
        <Button component="a" href="#content" className="skip-link" mb="xs">Skip to content</Button>
        {sidebar}
      </AppShell.Navbar>
      <AppShell.Main id="content">
        <Container size="lg" py="xl" px={{ base: "md", md: "xl" }}>
          <Stack gap="lg">{children}</Stack>
        </Container>
      </AppShell.Main>
    </AppShell>
  );
}
