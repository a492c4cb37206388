import { html } from "hono/html";

export interface EmailContent {
  subject: string;
  text: string;
  html: string;
}

export interface Message {
  subject: string;
  lead: string;
  link: { label: string; url: string };
  footnote: string;
}

/** An email as text and as HTML. */
export async function layOut({ subject, lead, link, footnote }: Message): Promise<EmailContent> {
  const page = await html`
    <!DOCTYPE html>
    <html lang="en">
      <head>
        <meta name="format-detection" content="telephone=no, address=no, email=no, date=no">
      </head>
      <body style="font-family: system-ui, sans-serif; line-height: 1.5; color: #1c2430">
        <p>${lead}</p>
        <p><a href="${link.url}">${link.label}</a></p>
        <p style="color: #5b6675; font-size: 14px">${footnote}</p>
      </body>
    </html>
  `;
  return { subject, text: `${lead}\n\n${link.url}\n\n${footnote}\n`, html: page.toString().trim() };
}
