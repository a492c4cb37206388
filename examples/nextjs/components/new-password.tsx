import { TextInput } from "@mantine/core";
import type { ReactNode } from "react";

export function NewPassword({ label = "New password" }: { label?: string }): ReactNode {
  return (
    <TextInput
      label={label}
      description="At least 8 characters."
      name="password"
      type="password"
      autoComplete="new-password"
      minLength={8}
      required
    />
  );
}
