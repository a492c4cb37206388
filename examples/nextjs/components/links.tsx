"use client";
// Mantine's components as Next's links. A Server Component cannot pass `component={Link}` itself.
// They do not prefetch: each page is rendered for its user, and every action would have them all fetched again.
import { Anchor, type AnchorProps, Button, type ButtonProps, NavLink } from "@mantine/core";
import Link, { type LinkProps } from "next/link";
import { usePathname, useSearchParams } from "next/navigation";
import type { ReactNode } from "react";

interface Props {
  href: LinkProps["href"];
  children: ReactNode;
}

export function TextLink(props: Props & AnchorProps): ReactNode {
  return <Anchor component={Link} prefetch={false} {...props} />;
}

export function ButtonLink(props: Props & ButtonProps): ReactNode {
  return <Button component={Link} prefetch={false} {...props} />;
}

export function SectionLink({ href, label, icon }: { href: string; label: string; icon: ReactNode }): ReactNode {
  const current = usePathname().startsWith(href) ? "page" : undefined;
  return (
    <NavLink
      component={Link}
      prefetch={false}
      href={href}
      label={label}
      leftSection={icon}
      aria-current={current}
      bdrs="md"
    />
  );
}

/** The link to a list's next page, with its filters kept. */
export function NextPageLink({ cursor }: { cursor: string | null }): ReactNode {
  const query = new URLSearchParams(useSearchParams());
  if (!cursor) return null;
  query.set("cursor", cursor);
  return <ButtonLink href={`?${query}`} variant="default" mx="auto">Next page</ButtonLink>;
}
