import { Skeleton, Stack } from "@mantine/core";
import type { ReactNode } from "react";

export default function Loading(): ReactNode {
  return (
    <Stack role="status" aria-label="Loading">
      <Skeleton h={36} w="40%" />
      <Skeleton h={240} />
    </Stack>
  );
}
