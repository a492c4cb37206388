import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import PostalMime from "postal-mime";
import { SMTPServer, type SMTPServerDataStream } from "smtp-server";
import { z } from "zod";
import { ignoreMissing } from "./errors.ts";
import { freePort, LOOPBACK } from "./ports.ts";

const KEPT_MESSAGES = 5000;
const MAX_MESSAGE_BYTES = 10 * 1024 * 1024;

const Email = z.object({
  /** The envelope's recipient. A message to several is kept once for each. */
  to: z.string(),
  from: z.string(),
  subject: z.string(),
  text: z.string(),
  html: z.string(),
  message_id: z.string(),
  received_at: z.string(),
  headers: z.array(z.object({ key: z.string(), value: z.string() })),
});
export type Email = z.infer<typeof Email>;

export interface EmailCatcher extends AsyncDisposable {
  port: number;
  smtpUrl: string;
  /** Oldest first. Addresses compare without regard to case. */
  messages(to?: string): Email[];
}

/** An SMTP server that accepts everything and delivers nothing. What it catches is kept in `file`. */
export async function startEmailCatcher(file: string): Promise<EmailCatcher> {
  const caught = await readEmailFile(file);
  await Deno.writeTextFile(file, toLines(caught), { mode: 0o600 });

  async function receive(stream: SMTPServerDataStream, recipients: string[]): Promise<void> {
    const raw = await buffer(stream);
    if (stream.sizeExceeded) throw Object.assign(new Error("The message is too large"), { responseCode: 552 });
    const { from, subject = "", text = "", html = "", messageId = "", headers } = await PostalMime.parse(raw);
    const copies = recipients.map((to) =>
      Email.parse({
        to,
        from: from?.address ?? "",
        subject,
        text,
        html,
        message_id: messageId,
        received_at: new Date().toISOString(),
        headers,
      })
    );
    Deno.writeTextFileSync(file, toLines(copies), { append: true });
    caught.push(...copies);
    caught.splice(0, caught.length - KEPT_MESSAGES);
  }

  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ["AUTH", "STARTTLS"],
    disableReverseLookup: true,
    size: MAX_MESSAGE_BYTES,
    closeTimeout: 100,
    onData(stream, { envelope }, done) {
      receive(stream, envelope.rcptTo.map(({ address }) => address)).then(() => done(), done);
    },
  });
  // A sender that drops its connection is reported here, and is no reason to stop.
  server.on("error", () => {});
  const port = freePort();
  await once(server.listen(port, LOOPBACK), "listening");

  return {
    port,
    smtpUrl: `smtp://${LOOPBACK}:${port}`,
    messages: (to) => caught.filter((email) => !to || email.to.toLowerCase() === to.toLowerCase()),
    [Symbol.asyncDispose]: () => new Promise((closed) => server.close(closed)),
  };
}

function toLines(messages: Email[]): string {
  return messages.map((email) => `${JSON.stringify(email)}\n`).join("");
}

async function readEmailFile(file: string): Promise<Email[]> {
  const lines = (await Deno.readTextFile(file).catch(ignoreMissing))?.split("\n") ?? [];
  return lines.flatMap((line) => {
    try {
      return [Email.parse(JSON.parse(line))];
    } catch {
      return []; // The end of the file, or a line that a kill cut short.
    }
  }).slice(-KEPT_MESSAGES);
}
