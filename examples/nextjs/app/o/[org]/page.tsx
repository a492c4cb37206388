import { notFound, redirect } from "next/navigation";
import { organization } from "@/lib/data";
import { SECTIONS } from "@/lib/sections";

export default async function Organization({ params }: PageProps<"/o/[org]">): Promise<never> {
  const org = await organization((await params).org);
  const { path } = SECTIONS.find(({ needs }) => org.can(needs)) ?? notFound();
  redirect(`/o/${org.id}/${path}`);
}
