import { unwrap } from "bulkhead";
import { redirect } from "next/navigation";
import { session } from "@/lib/session";

export default async function Home(): Promise<never> {
  const { api } = await session();
  const { items: [newest] } = await unwrap(api.GET("/organizations", { params: { query: { limit: 1 } } }));
  redirect(newest ? `/o/${newest.id}` : "/new");
}
