import { z } from "zod";
import { emailTemplate, emailTime } from "../email-template.ts";
import { inertText } from "../inert-text.ts";

const PaymentFailed = z.object({
  organization_id: z.guid(),
  organization_name: z.string(),
  invoice_number: z.int().nullable(),
  restricted_at: z.coerce.date().nullable(),
});

export default emailTemplate(PaymentFailed, (email, appUrl) => {
  const organization = inertText(email.organization_name);
  const what = email.invoice_number === null ? "the subscription" : `invoice ${email.invoice_number}, for extra seats`;
  const deadline = email.restricted_at
    ? ` While it is unpaid, the organization is read-only from ${emailTime(email.restricted_at)}.`
    : "";
  return {
    subject: `A payment for ${organization} failed`,
    lead: `We could not collect the payment from ${organization} for ${what}.${deadline}`,
    link: {
      label: "Pay or change the payment method",
      url: `${appUrl}/billing?organization_id=${email.organization_id}`,
    },
    footnote: "You get this email because you manage the organization's billing. If you have paid since, ignore it.",
  };
});
