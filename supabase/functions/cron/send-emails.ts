import { createTransport, type Transporter } from "nodemailer";
import { z } from "zod";
import { run } from "../../../functions-shared/database.ts";
import { baseUrl, readSettings } from "../../../functions-shared/settings.ts";
import type { MailContent } from "./email-layout.ts";
import { InvitationMail, invitationMail } from "./invitation-mail.ts";
import type { Job, JobContext } from "./job.ts";
import { MemberAddedMail, memberAddedMail } from "./member-added-mail.ts";

/** One connection for each mail of a batch, so none waits between its claim and its sending. */
const BATCH_SIZE = 5;
const MAX_BATCHES = 20;
const SMTP_TIMEOUT_MS = 10_000;
const SENDER_DOMAIN = /@([\w.-]+)>?$/;

interface Sender {
  transport: Transporter;
  from: string;
  appUrl: string;
}

interface Settlement {
  outcome: "sent" | "deferred" | "failed" | "cancelled";
  reason?: string;
  error?: string;
}

/** What every email has. The rest is for its template to read. */
const OutgoingMail = z.looseObject({
  id: z.string(),
  attempt: z.number(),
  template: z.string(),
  email: z.string(),
  token: z.string().optional(),
  expires_at: z.coerce.date().optional(),
});
type OutgoingMail = z.infer<typeof OutgoingMail>;

function render(mail: OutgoingMail, appUrl: string): Promise<MailContent> {
  switch (mail.template) {
    case "invitation":
      return invitationMail(InvitationMail.parse(mail), appUrl);
    case "member_added":
      return memberAddedMail(MemberAddedMail.parse(mail), appUrl);
    default:
      throw new Error(`There is no email template "${mail.template}". Deploy the cron function again.`);
  }
}

const SmtpFailure = z.object({ responseCode: z.number(), command: z.string() });

function settlementFor(thrown: unknown, { token, email }: OutgoingMail): Settlement {
  // A mail server may quote the link or the address, and the error is kept longer than either.
  const error = (token ? String(thrown).replaceAll(token, "[token]") : String(thrown)).replaceAll(email, "[address]");
  const reply = SmtpFailure.safeParse(thrown).data;
  // A 5xx to the login or the sender is our own misconfiguration: the mail should still be there once that is mended.
  if (reply && reply.responseCode >= 500 && /^(RCPT TO|DATA)$/.test(reply.command)) {
    return { outcome: "failed", reason: `The mail server refused it (${reply.responseCode}).`, error };
  }
  const reason = reply ? `The mail server put it off (${reply.responseCode}).` : "The mail server did not answer.";
  return { outcome: "deferred", reason, error };
}

async function send({ transport, from, appUrl }: Sender, mail: OutgoingMail): Promise<Settlement> {
  if (mail.expires_at && mail.expires_at <= new Date()) {
    return { outcome: "cancelled", reason: "The invitation expired first." };
  }
  try {
    await transport.sendMail({
      from,
      to: { name: "", address: mail.email },
      messageId: `<${mail.id}@${SENDER_DOMAIN.exec(from)?.[1]}>`,
      ...await render(mail, appUrl),
    });
    return { outcome: "sent" };
  } catch (error) {
    return settlementFor(error, mail);
  }
}

/** Each mail is settled as soon as it has gone, which keeps the moment in which a kill would repeat it short. */
async function deliver({ db, count, fail }: JobContext, sender: Sender, mail: OutgoingMail): Promise<void> {
  const settlement = await send(sender, mail);
  if (settlement.error) fail(`mail ${mail.id}`, settlement.error);
  try {
    count(await run(db.rpc("settle_mail", { mail_id: mail.id, attempt: mail.attempt, ...settlement })) ?? "overtaken");
  } catch (error) {
    fail(`mail ${mail.id}`, error);
  }
}

/** Without mail settings the other jobs still work; this one fails with their names, and the mail stays queued. */
export function sendEmailsJob(): Job {
  const { SMTP_URL: url, MAIL_FROM: from, APP_URL: appUrl } = readSettings({
    SMTP_URL: z.url({ protocol: /^smtps?$/, error: "must look like smtps://user:password@host:465" }).optional(),
    MAIL_FROM: z.string().regex(SENDER_DOMAIN, "must look like Name <address@example.com>").optional(),
    APP_URL: baseUrl.optional(),
  });

  return async (context) => {
    if (!url || !from || !appUrl) throw new Error("Set SMTP_URL, MAIL_FROM and APP_URL to send mail.");
    const transport = createTransport({
      url,
      pool: true,
      maxConnections: BATCH_SIZE,
      // The outbox retries, with a pause and a record; the pool would do it at once and unseen.
      maxRequeues: 0,
      connectionTimeout: SMTP_TIMEOUT_MS,
      greetingTimeout: SMTP_TIMEOUT_MS,
      socketTimeout: SMTP_TIMEOUT_MS,
    });
    try {
      for (let batch = 0; batch < MAX_BATCHES && context.hasTime(); batch++) {
        const mails = z.array(OutgoingMail).parse(
          await run(context.db.rpc("claim_emails", { batch_size: BATCH_SIZE })),
        );
        await Promise.all(mails.map((mail) => deliver(context, { transport, from, appUrl }, mail)));
        if (mails.length < BATCH_SIZE) return { more: false };
      }
      return { more: true };
    } finally {
      transport.close();
    }
  };
}
