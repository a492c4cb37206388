import { z } from "zod";
import { invitationLink } from "../../../functions-shared/invitation-link.ts";
import { layOut, type MailContent } from "./email-layout.ts";
import { inertText } from "./inert-text.ts";

export const InvitationMail = z.object({
  token: z.string(),
  role: z.string(),
  organization_name: z.string(),
  invited_by_name: z.string().nullable(),
  expires_at: z.coerce.date(),
});

export function invitationMail(mail: z.infer<typeof InvitationMail>, appUrl: string): Promise<MailContent> {
  const inviter = inertText(mail.invited_by_name ?? "Someone");
  const organization = inertText(mail.organization_name);
  const expiry = `${mail.expires_at.toISOString().slice(0, 16).replace("T", " ")} UTC`;
  return layOut({
    subject: `Join ${organization}`,
    lead: `${inviter} invited you to join ${organization} as ${inertText(mail.role)}.`,
    link: { label: "See the invitation", url: invitationLink(appUrl, mail.token) },
    // Without the address itself, whose +tag the inviter is free to choose.
    footnote: `The link works for this address only, until ${expiry}. If you did not expect it, ignore this email.`,
  });
}
