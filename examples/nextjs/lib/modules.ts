// What the files in `modules/` add to shared pages. The browser loads them too, so they import no server code.
import type { Advice } from "@/lib/form-state";
import type { Section } from "@/lib/sections";
import files from "@/modules/eager.generated";

export interface Module {
  /** For the sidebar. Each goes above the section whose path is `before`, or else last. */
  sections?: (Section & { before?: string })[];
  /** As `ACTIONS` in the audit log's `wording.ts`. */
  auditActions?: Record<string, [label: string, sentence: string]>;
  /** Where to put right what the backend refused. */
  advice?(refusal: { status: number; code?: string }): Advice | undefined;
  /** Why an address in a pasted list was not invited, by its result's `status`. */
  notInvited?: Record<string, { reason: string; advice?: Advice }>;
  /** A clause that says what else revoking an invitation does. */
  revokeEffect?: string;
}

export const MODULES = Object.values<Module>(files);
