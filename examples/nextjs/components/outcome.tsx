"use client";
import { Alert, Button, CopyButton, Group, List, Stack, TextInput } from "@mantine/core";
import { useParams } from "next/navigation";
import type { ReactNode } from "react";
import type { FormState } from "@/lib/form-state";
import { TextLink } from "./links.tsx";

/** How an action went. */
export function Outcome({ state: { error, message, details, advice, secret } }: { state: FormState }): ReactNode {
  const { org } = useParams<{ org?: string }>();
  if (!error && !message) return null;
  return (
    <Alert role={error ? "alert" : "status"} color={error ? "red" : "brand"} p="sm" w="100%">
      <Stack gap="xs">
        {error ?? message}
        {details && <List size="sm">{details.map((line) => <List.Item key={line}>{line}</List.Item>)}</List>}
        {advice && org && <TextLink href={`/o/${org}/${advice.path}`} c="inherit">{advice.label}</TextLink>}
        {secret && <Secret {...secret} />}
      </Stack>
    </Alert>
  );
}

export function Secret({ label, value }: { label: string; value: string }): ReactNode {
  return (
    <Group gap="xs" align="end">
      <TextInput label={label} value={value} readOnly flex={1} onFocus={(event) => event.currentTarget.select()} />
      <CopyButton value={value}>
        {({ copied, copy }) => <Button variant="default" onClick={copy}>{copied ? "Copied" : "Copy"}</Button>}
      </CopyButton>
    </Group>
  );
}
