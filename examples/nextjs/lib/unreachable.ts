import { unstable_rethrow } from "next/navigation";
import type { FormState } from "@/lib/form-state";

/** For `.catch` in the browser. Left uncaught, a failed request would replace the page, and what was typed in it. */
export function unreachable(error: unknown): FormState {
  unstable_rethrow(error);
  console.error(error);
  return { error: "The request did not go through. Check your connection, and try again." };
}
