import { html } from "hono/html";
import { tokenize } from "linkifyjs";
import type { Route } from "./gateway.ts";
import type { Email, EmailCatcher } from "./mail.ts";
import { problem } from "./problem.ts";

const PAGE_SIZE = 50;

/** No script runs and nothing is fetched, in the page or in the email framed by it. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; base-uri 'none'";

/** The captured email: JSON for programs, a page for browsers. Both take `?to=`. */
export function inboxRoute(catcher: EmailCatcher): Route {
  return {
    prefix: "/inbox",
    async handle(request, path, url) {
      // Emails contain live tokens. A web page that points its own name at loopback must not be able to read them.
      if (url.hostname !== "127.0.0.1" && url.hostname !== "localhost") {
        return problem(request, 403, "forbidden", "The inbox is served only on 127.0.0.1 and localhost.");
      }
      if (path.length > 1 || (request.method !== "GET" && request.method !== "HEAD")) {
        return problem(request, 404, "not_found", "The inbox has one route: GET /inbox?to=ADDRESS.");
      }
      // An unescaped "+" in an address arrives as a space.
      const to = url.searchParams.get("to")?.trim().replaceAll(" ", "+") ?? "";
      const messages = catcher.messages(to);
      const headers = {
        "cache-control": "no-store",
        "x-content-type-options": "nosniff",
        "referrer-policy": "no-referrer",
      };
      if (!request.headers.get("accept")?.includes("text/html")) return Response.json(messages, { headers });
      return new Response(String(await page(messages, to)), {
        headers: { ...headers, "content-type": "text/html; charset=utf-8", "content-security-policy": POLICY },
      });
    },
  };
}

function page(messages: Email[], to: string) {
  const shown = messages.slice(-PAGE_SIZE).reverse();
  return html`
    <!DOCTYPE html>
    <html lang="en">
      <head>
        <meta name="viewport" content="width=device-width">
        <title>Inbox</title>
        <style>
        body { font: 15px/1.5 system-ui, sans-serif; max-width: 52rem; margin: 2rem auto; padding: 0 1rem }
        details { border-top: 1px solid #ccc; padding: .6rem 0 }
        summary { cursor: pointer }
        small { color: #555 }
        pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f5f5f5; padding: 1rem }
        iframe { width: 100%; height: 22rem; border: 1px solid #ccc }
        </style>
      </head>
      <body>
        <h1>Inbox</h1>
        <form><label>To <input name="to" value="${to}" size="36"></label> <button>Show</button></form>
        <p>${messages.length === 0 ? "No email yet." : `The newest ${shown.length} of ${messages.length}.`}</p>
        ${shown.map((email, index) => entry(email, index === 0))}
      </body>
    </html>
  `;
}

function entry(email: Email, open: boolean) {
  return html`
    <details ${open ? "open" : ""}>
      <summary><b>${email.subject}</b> <small>to ${email.to}, from ${email.from}, ${email.received_at}</small></summary>
      ${email.html && frame(email.html)}
      <pre>${withLinks(email.text)}</pre>
    </details>
  `;
}

/** The policy forbids loading a page into the frame, so links open in a new tab, where the app may run its scripts. */
function frame(markup: string) {
  const sandbox = "allow-popups allow-popups-to-escape-sandbox";
  return html`<iframe title="HTML part" sandbox="${sandbox}" srcdoc="${`<base target="_blank">${markup}`}"></iframe>`;
}

function withLinks(text: string) {
  return tokenize(text).map((token) => {
    const part = token.toString();
    return token.isLink && /^https?:\/\//i.test(part) ? html`<a href="${part}" target="_blank">${part}</a>` : part;
  });
}
