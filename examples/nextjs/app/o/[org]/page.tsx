import { redirect } from "next/navigation";
import { organization } from "@/lib/data";
import { homePath } from "@/lib/sections";

export default async function Organization({ params }: PageProps<"/o/[org]">): Promise<never> {
  redirect(homePath((await organization((await params).org)).id));
}
