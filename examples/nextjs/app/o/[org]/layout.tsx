import { Check, ChevronsUpDown, LogOut, Plus } from "lucide-react";
import Link from "next/link";
import type { ReactNode } from "react";
import { signOut } from "@/app/(entry)/actions";
import { Form } from "@/components/form";
import { NavLink } from "@/components/nav-link";
import { Avatar } from "@/components/ui";
import { all, currentUser, nameOf, organization } from "@/lib/data";
import { homePath, SECTIONS } from "@/lib/sections";
import { session } from "@/lib/session";

export default async function OrganizationLayout({ params, children }: LayoutProps<"/o/[org]">): Promise<ReactNode> {
  const { api } = await session();
  const [org, user, organizations] = await Promise.all([
    organization((await params).org),
    currentUser(),
    all(api.items("/organizations")),
  ]);

  return (
    <div className="shell">
      <a href="#content" className="skip button">Skip to content</a>
      <aside>
        <button
          type="button"
          popoverTarget="organizations"
          className="switcher"
          aria-label={`${org.name}: switch organization`}
        >
          <Avatar name={org.name} square />
          <b>{org.name}</b>
          <ChevronsUpDown aria-hidden />
        </button>
        <div id="organizations" popover="auto" className="menu">
          {organizations.map(({ id, name }) => (
            <Link key={id} href={homePath(id)} prefetch={false}>
              <Avatar name={name} square />
              <span className="grow">{name}</span>
              {id === org.id && <Check aria-label="current" />}
            </Link>
          ))}
          <Link href="/new">
            <Plus aria-hidden /> New organization
          </Link>
        </div>
        <nav aria-label="Sections">
          {SECTIONS.filter(({ needs }) => org.can(needs)).map(({ path, label, icon: Icon }) => (
            <NavLink key={path} href={`/o/${org.id}/${path}`}>
              <Icon aria-hidden /> {label}
            </NavLink>
          ))}
        </nav>
        <Form action={signOut.bind(null, "/sign-in")} className="person account">
          <Avatar name={nameOf(user)} />
          <div className="grow">
            <b>{nameOf(user)}</b>
            <small>{user.email}</small>
          </div>
          <button type="submit" className="quiet" aria-label="Sign out" title="Sign out">
            <LogOut aria-hidden />
          </button>
        </Form>
      </aside>
      <main id="content">{children}</main>
    </div>
  );
}
