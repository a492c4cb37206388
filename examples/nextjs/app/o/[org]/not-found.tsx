import { SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { TextLink } from "@/components/links";
import { Empty } from "@/components/page";

export default function NotFound(): ReactNode {
  return (
    <Empty icon={SearchX} title="Nothing here" isPage>
      This page does not exist, or belongs to an organization that you are not in. <TextLink href="/">Go home</TextLink>
    </Empty>
  );
}
