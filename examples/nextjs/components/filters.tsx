"use client";
import {
  Button,
  type ComboboxItem,
  Group,
  MultiSelect,
  Select,
  SimpleGrid,
  Stack,
  TextInput,
  type TextInputProps,
} from "@mantine/core";
import { useDebouncedCallback } from "@mantine/hooks";
import { useRouter, useSearchParams } from "next/navigation";
import { type ReactNode, startTransition, useEffect, useOptimistic, useRef, useState } from "react";

/** `name` is the query parameter. */
export type Filter =
  & { name: string; label: string; placeholder?: string }
  & ({ type: "search" | "date" } | { type: "one" | "many"; options: ComboboxItem[] });

/** Filters that apply as they change. They live in the URL, so a filtered list can be reloaded and shared. */
export function Filters({ filters, more = [] }: { filters: Filter[]; more?: Filter[] }): ReactNode {
  const router = useRouter();
  const [search, setSearch] = useOptimistic(useSearchParams().toString());
  const query = new URLSearchParams(search);
  const [expanded, setExpanded] = useState(more.some(({ name }) => query.has(name)));

  function apply(name: string, values: (string | null)[]): void {
    const next = new URLSearchParams(search);
    next.delete("cursor");
    next.delete(name);
    for (const value of values) if (value) next.append(name, value);
    startTransition(() => {
      setSearch(next.toString());
      router.replace(`?${next}`, { scroll: false });
    });
  }

  function field(filter: Filter): ReactNode {
    const { name, label, placeholder = "Any" } = filter;
    const shared = { label, placeholder, miw: 0, flex: filter.type === "search" ? "2 1 12rem" : "1 1 8.5rem" };
    const value = query.get(name) ?? "";
    const set = (value: string | null) => apply(name, [value]);
    switch (filter.type) {
      case "search":
      case "date":
        return <Typed key={name} {...shared} type={filter.type} applied={value} apply={set} />;
      case "one": {
        const data = [{ value: "", label: placeholder }, ...filter.options];
        return <Select key={name} {...shared} data={data} value={value} onChange={set} />;
      }
      case "many":
        return (
          <MultiSelect
            key={name}
            {...shared}
            placeholder={value ? undefined : placeholder}
            data={filter.options}
            value={query.getAll(name)}
            onChange={(values) => apply(name, values)}
          />
        );
    }
  }

  return (
    <Stack role="search" gap="xs">
      <Group gap="xs" align="end">
        {filters.map(field)}
        {more.length > 0 && (
          <Button
            variant="default"
            flex="1 1 8.5rem"
            aria-expanded={expanded}
            onClick={() => setExpanded(!expanded)}
          >
            {expanded ? "Fewer filters" : "More filters"}
          </Button>
        )}
      </Group>
      {expanded && <SimpleGrid cols={{ base: 2, md: 3 }} spacing="xs">{more.map(field)}</SimpleGrid>}
    </Stack>
  );
}

/** Applies after a pause in typing. It follows the URL only while nobody is typing in it. */
function Typed(
  { applied, apply, ...input }: TextInputProps & { applied: string; apply(text: string): void },
): ReactNode {
  const field = useRef<HTMLInputElement>(null);
  const applySoon = useDebouncedCallback(apply, 300);
  useEffect(() => {
    if (field.current && field.current !== document.activeElement) field.current.value = applied;
  }, [applied]);
  return (
    <TextInput
      {...input}
      ref={field}
      maxLength={200}
      defaultValue={applied}
      onChange={(event) => applySoon(event.currentTarget.value)}
      onBlur={() => applySoon.flush()}
    />
  );
}
