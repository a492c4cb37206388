import type { ReactNode } from "react";
import NotFound from "./o/[org]/not-found.tsx";

export default function NotFoundPage(): ReactNode {
  return (
    <main>
      <NotFound />
    </main>
  );
}
