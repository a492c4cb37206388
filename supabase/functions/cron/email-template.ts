import type { z } from "zod";
import { type EmailContent, layOut, type Message } from "./email-layout.ts";

export type EmailTemplate = (email: unknown, appUrl: string) => Promise<EmailContent>;

/**
 * The text of an email. `schema` reads the data that `private.queue_email` was given, to which `organization_name` and
 * `sender_name` (null if no user acted) are added. Pass whatever a user wrote through `inertText`.
 *
 * @example
 * export default emailTemplate(z.object({ title: z.string() }), ({ title }, appUrl) => ({
 *   subject: `Won: ${inertText(title)}`,
 *   lead: "A deal that you created was won.",
 *   link: { label: "See your deals", url: `${appUrl}/deals` },
 *   footnote: "You get this email once for each deal.",
 * }));
 */
export function emailTemplate<Data>(
  schema: z.ZodType<Data>,
  compose: (data: Data, appUrl: string) => Message,
): EmailTemplate {
  return (email, appUrl) => layOut(compose(schema.parse(email), appUrl));
}

/** A moment as "2027-01-31 14:05 UTC". */
export function emailTime(moment: Date): string {
  return `${moment.toISOString().slice(0, 16).replace("T", " ")} UTC`;
}
