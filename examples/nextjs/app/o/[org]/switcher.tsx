"use client";
import { Button, Menu, Text } from "@mantine/core";
import { Check, ChevronsUpDown, Plus } from "lucide-react";
import Link from "next/link";
import type { ReactNode } from "react";
import { Initials } from "@/components/values";

interface Named {
  id: string;
  name: string;
}

export function Switcher({ current, organizations }: { current: Named; organizations: Named[] }): ReactNode {
  return (
    <Menu width="target" withinPortal={false} withInitialFocusPlaceholder={false}>
      <Menu.Target>
        <Button
          variant="default"
          h={48}
          px="xs"
          mb="sm"
          flex="none"
          justify="start"
          title="Switch organization"
          leftSection={<Initials name={current.name} square />}
          rightSection={<ChevronsUpDown />}
          styles={{ label: { flex: 1 } }}
        >
          <Text span inherit truncate>{current.name}</Text>
        </Button>
      </Menu.Target>
      <Menu.Dropdown mah="70vh" style={{ overflowY: "auto" }}>
        {organizations.map(({ id, name }) => (
          <Menu.Item
            key={id}
            component={Link}
            href={`/o/${id}`}
            prefetch={false}
            rightSection={id === current.id && <Check />}
          >
            {name}
          </Menu.Item>
        ))}
        <Menu.Divider />
        <Menu.Item component={Link} href="/new" prefetch={false} leftSection={<Plus />}>New organization</Menu.Item>
      </Menu.Dropdown>
    </Menu>
  );
}
