"use client";
import { Button } from "@mantine/core";
import { TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { Empty } from "@/components/page";

export default function ErrorPage({ retry }: { retry(): void }): ReactNode {
  return (
    <div role="alert">
      <Empty icon={TriangleAlert} title="Something went wrong" isPage>
        This page could not be loaded.
        <Button display="block" mx="auto" mt="md" onClick={() => retry()}>Try again</Button>
      </Empty>
    </div>
  );
}
