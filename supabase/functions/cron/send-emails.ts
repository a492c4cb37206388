import { createTransport, type Transporter } from "nodemailer";
import { z } from "zod";
import { baseUrl, readSettings } from "../../../functions-shared/settings.ts";
import type { EmailContent } from "./email-layout.ts";
import templateFiles from "./emails/lazy.generated.ts";
import { type Job, type JobContext, persistently } from "./job.ts";
import { templates } from "./templates.ts";

/** One connection for each email of a batch, so none waits between its claim and its sending. */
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
const OutgoingEmail = z.looseObject({
  id: z.string(),
  attempt: z.number(),
  template: z.string(),
  email: z.string(),
});
type OutgoingEmail = z.infer<typeof OutgoingEmail>;

const Invitation = z.object({ template: z.literal("invitation"), token: z.string(), expires_at: z.coerce.date() });

/** Another template's data may have the same keys, with a meaning of its own. */
function asInvitation(email: OutgoingEmail): z.infer<typeof Invitation> | undefined {
  return Invitation.safeParse(email).data;
}

const allTemplates: typeof templates = { ...templateFiles, ...templates };

async function render(email: OutgoingEmail, appUrl: string): Promise<EmailContent> {
  const load = Object.hasOwn(allTemplates, email.template) ? allTemplates[email.template] : undefined;
  if (!load) throw new Error(`There is no email template "${email.template}". Add it to cron/emails and deploy.`);
  return (await load()).default(email, appUrl);
}

const SmtpFailure = z.object({ responseCode: z.number(), command: z.string() });

function settlementFor(thrown: unknown, email: OutgoingEmail): Settlement {
  const token = asInvitation(email)?.token;
  // A mail server may quote the link or the address, and the error is kept longer than either.
  const error = (token ? String(thrown).replaceAll(token, "[token]") : String(thrown))
    .replaceAll(email.email, "[address]");
  const reply = SmtpFailure.safeParse(thrown).data;
  // A 5xx to the login or the sender is our own misconfiguration: the email should still be there once that is fixed.
  if (reply && reply.responseCode >= 500 && /^(RCPT TO|DATA)$/.test(reply.command)) {
    return { outcome: "failed", reason: `The mail server refused it (${reply.responseCode}).`, error };
  }
  const reason = reply ? `The mail server put it off (${reply.responseCode}).` : "The mail server did not respond.";
  return { outcome: "deferred", reason, error };
}

async function send({ transport, from, appUrl }: Sender, email: OutgoingEmail): Promise<Settlement> {
  const invitation = asInvitation(email);
  if (invitation && invitation.expires_at <= new Date()) {
    return { outcome: "cancelled", reason: "The invitation expired first." };
  }
  try {
    await transport.sendMail({
      from,
      to: { name: "", address: email.email },
      messageId: `<${email.id}@${SENDER_DOMAIN.exec(from)?.[1]}>`,
      ...await render(email, appUrl),
    });
    return { outcome: "sent" };
  } catch (error) {
    return settlementFor(error, email);
  }
}

/** Each email is settled as soon as it has gone, which keeps the moment in which a kill would repeat it short. */
async function deliver({ db, count, fail }: JobContext, sender: Sender, email: OutgoingEmail): Promise<void> {
  const settlement = await send(sender, email);
  if (settlement.error) fail(`email ${email.id}`, settlement.error);
  try {
    const settle = () => db.rpc("settle_mail", { mail_id: email.id, attempt: email.attempt, ...settlement });
    count(await persistently(settle) ?? "overtaken");
  } catch (error) {
    fail(`email ${email.id}`, error);
  }
}

/** Without email settings the other jobs still work; this one fails with their names, and the email stays queued. */
export function sendEmailsJob(): Job {
  const { SMTP_URL: url, MAIL_FROM: from, APP_URL: appUrl } = readSettings({
    SMTP_URL: z.url({ protocol: /^smtps?$/, error: "must look like smtps://user:password@host:465" }).optional(),
    MAIL_FROM: z.string().regex(SENDER_DOMAIN, "must look like Name <address@example.com>").optional(),
    APP_URL: baseUrl.optional(),
  });

  return async (context) => {
    if (!url || !from || !appUrl) throw new Error("Set SMTP_URL, MAIL_FROM and APP_URL to send email.");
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
        const emails = z.array(OutgoingEmail).parse(
          await persistently(() => context.db.rpc("claim_emails", { batch_size: BATCH_SIZE })),
        );
        await Promise.all(emails.map((email) => deliver(context, { transport, from, appUrl }, email)));
        if (emails.length < BATCH_SIZE) return { more: false };
      }
      return { more: true };
    } finally {
      transport.close();
    }
  };
}
