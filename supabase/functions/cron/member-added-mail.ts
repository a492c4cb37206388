import { z } from "zod";
import { emailTemplate } from "./email-template.ts";
import { inertText } from "./inert-text.ts";

const MemberAdded = z.object({
  role: z.string(),
  organization_name: z.string(),
  sender_name: z.string().nullable(),
});

export default emailTemplate(MemberAdded, (email, appUrl) => {
  const organization = inertText(email.organization_name);
  return {
    subject: `You were added to ${organization}`,
    lead: `${inertText(email.sender_name ?? "Someone")} added you to ${organization} as ${inertText(email.role)}.`,
    link: { label: "See your organizations", url: appUrl },
    footnote: "Its members can see your name and email address. If you did not expect this, sign in and leave it.",
  };
});
