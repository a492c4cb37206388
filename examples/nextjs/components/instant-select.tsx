"use client";
import { Select, type SelectProps, Stack } from "@mantine/core";
import { type ReactNode, startTransition, useOptimistic, useState } from "react";
import type { FormState } from "@/lib/form-state";
import { unreachable } from "@/lib/unreachable";
import { Outcome } from "./outcome.tsx";

interface Props extends SelectProps {
  action(value: string | null): Promise<FormState>;
}

/** Saves a choice as it is made. After a refusal it says why, and shows the stored value again. */
export function InstantSelect({ action, value, ...select }: Props): ReactNode {
  const [shown, show] = useOptimistic(value);
  const [state, setState] = useState<FormState>({});

  function save(choice: string | null): void {
    startTransition(async () => {
      show(choice);
      setState(await action(choice).catch(unreachable));
    });
  }

  return (
    <Stack gap="xs">
      <Select {...select} value={shown} onChange={save} allowDeselect={false} />
      <Outcome state={state} />
    </Stack>
  );
}
