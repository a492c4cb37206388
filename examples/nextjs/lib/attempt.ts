import { refresh } from "next/cache";
import { type FormState, refusal } from "@/lib/form-state";
import { type Session, session } from "@/lib/session";

/** Runs a Server Action's work as the user. A refusal becomes the form's error; otherwise the page renders afresh. */
export async function attempt(work: (session: Session) => Promise<FormState | void>): Promise<FormState> {
  try {
    const state = await work(await session()) ?? {};
    refresh();
    return state;
  } catch (error) {
    return refusal(error);
  }
}
