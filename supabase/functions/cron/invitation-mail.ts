import { z } from "zod";
import { invitationLink } from "../../../functions-shared/invitation-link.ts";
import { emailTemplate, emailTime } from "./email-template.ts";
import { inertText } from "./inert-text.ts";

const Invitation = z.object({
  token: z.string(),
  role: z.string(),
  organization_name: z.string(),
  invited_by_name: z.string().nullable(),
  expires_at: z.coerce.date(),
});

export default emailTemplate(Invitation, (email, appUrl) => {
  const inviter = inertText(email.invited_by_name ?? "Someone");
  const organization = inertText(email.organization_name);
  const expiry = emailTime(email.expires_at);
  return {
    subject: `Join ${organization}`,
    lead: `${inviter} invited you to join ${organization} as ${inertText(email.role)}.`,
    link: { label: "See the invitation", url: invitationLink(appUrl, email.token) },
    // Without the address itself, whose +tag the inviter is free to choose.
    footnote: `The link works for this address only, until ${expiry}. If you did not expect it, ignore this email.`,
  };
});
