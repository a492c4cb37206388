// How a name, a status and a time are shown.
import { Avatar, Badge, type MantineColor } from "@mantine/core";
import type { ReactNode } from "react";
import { fromNow, words } from "@/lib/format";

const COLORS = ["brand", "blue", "indigo", "violet", "grape", "pink"];

/** Without `label` it is decoration, for where the name stands beside it. */
export function Initials({ name, label, square }: { name: string; label?: string; square?: boolean }): ReactNode {
  return (
    <Avatar
      name={name}
      color="initials"
      allowedInitialsColors={COLORS}
      size={32}
      radius={square ? "md" : "xl"}
      role="img"
      aria-label={label}
      aria-hidden={!label}
    >
      {name.trim().split(/\s+/, 2).map((word) => [...word][0]).join("").toUpperCase()}
    </Avatar>
  );
}

export function Status({ value, color = "gray.5" }: { value: string; color?: MantineColor }): ReactNode {
  return <Badge variant="dot" color={color}>{words(value)}</Badge>;
}

export function Time({ at }: { at: string }): ReactNode {
  return <time dateTime={at} title={new Date(at).toUTCString()}>{fromNow(at)}</time>;
}
