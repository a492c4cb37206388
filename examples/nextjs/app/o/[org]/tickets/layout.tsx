import type { ReactNode } from "react";
import "./tickets.css";

export default function TicketsLayout({ children }: LayoutProps<"/o/[org]/tickets">): ReactNode {
  return children;
}
