import { z } from "zod";
import { layOut, type MailContent } from "./email-layout.ts";
import { inertText } from "./inert-text.ts";

export const MemberAddedMail = z.object({
  role: z.string(),
  organization_name: z.string(),
  sender_name: z.string().nullable(),
});

export function memberAddedMail(mail: z.infer<typeof MemberAddedMail>, appUrl: string): Promise<MailContent> {
  const organization = inertText(mail.organization_name);
  return layOut({
    subject: `You were added to ${organization}`,
    lead: `${inertText(mail.sender_name ?? "Someone")} added you to ${organization} as ${inertText(mail.role)}.`,
    link: { label: "See your organizations", url: appUrl },
    footnote: "Its members can see your name and email address. If you did not expect this, sign in and leave it.",
  });
}
