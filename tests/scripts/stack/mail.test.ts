import assert from "node:assert/strict";
import { join } from "node:path";
import nodemailer from "nodemailer";
import { openGateway } from "../../../scripts/stack/gateway.ts";
import { inboxRoute } from "../../../scripts/stack/inbox.ts";
import { startEmailCatcher } from "../../../scripts/stack/mail.ts";
import { call, makeProject } from "./fixture.ts";

async function openInbox(directory: string) {
  const catcher = await startEmailCatcher(join(directory, "mail.ndjson"));
  const gateway = openGateway(0);
  const route = inboxRoute(catcher);
  gateway.serve([route]);
  return {
    route,
    send: (email: object) =>
      nodemailer.createTransport(catcher.smtpUrl).sendMail({ from: "app@example.test", ...email }),
    read: (query = "", headers = {}) => call(`${gateway.url}/inbox${query}`, { headers }),
    async [Symbol.asyncDispose]() {
      await gateway[Symbol.asyncDispose]();
      await catcher[Symbol.asyncDispose]();
    },
  };
}

Deno.test("email sent over SMTP is listed by recipient, decoded, and kept across a restart", async () => {
  await using project = await makeProject({});
  const email = { subject: "Grüße 👋", text: `Café ${"long ".repeat(40)}line\n`, html: "<p>Café</p>" };
  {
    await using inbox = await openInbox(project.root);
    await inbox.send({ to: "Bob+team@example.test", bcc: "eve@example.test", ...email });
  }
  await using inbox = await openInbox(project.root);
  for (const address of ["bob+team@example.test", "BOB%2Bteam@example.test"]) {
    const { body: [{ to, subject, text, html }, ...others] } = await inbox.read(`?to=${address}`);
    assert.deepEqual([to, subject, text.trim(), html.trim()], [
      "Bob+team@example.test",
      email.subject,
      email.text.trim(),
      email.html,
    ]);
    assert.deepEqual(others, []);
  }
  assert.deepEqual((await inbox.read("?to=bob@example.test")).body, []);
  assert.equal((await inbox.read()).body.length, 2);
});

Deno.test("the inbox page shows markup as text, and the HTML part only in a sandboxed frame", async () => {
  await using project = await makeProject({});
  await using inbox = await openInbox(project.root);
  const markup = `"></iframe></pre><script>alert(1)</script>`;
  await inbox.send({ to: "bob@example.test", subject: markup, text: markup, html: markup });

  const { body, headers } = await inbox.read("", { accept: "text/html" });
  assert.equal(body.match(/&lt;script&gt;/g).length, 3);
  assert.doesNotMatch(body, /<script/);
  assert.match(body, /<iframe [^>]*sandbox="allow-popups allow-popups-to-escape-sandbox"/);
  assert.match(headers.get("content-security-policy") ?? "", /default-src 'none'/);
  assert.doesNotMatch((await inbox.read(`?to=${encodeURIComponent(markup)}`, { accept: "text/html" })).body, /<script/);
});

Deno.test("other web sites cannot read the inbox", async () => {
  await using project = await makeProject({});
  await using inbox = await openInbox(project.root);
  assert.equal(
    (await inbox.read("", { origin: "https://site.test" })).headers.get("access-control-allow-origin"),
    null,
  );
  const rebound = new URL("http://site.test:54321/inbox");
  assert.equal((await inbox.route.handle(new Request(rebound), "", rebound)).status, 403);
});

Deno.test("links in both parts open in a new tab, and only a web address becomes a link", async () => {
  await using project = await makeProject({});
  await using inbox = await openInbox(project.root);
  await inbox.send({
    to: "bob@example.test",
    text: 'Open http://localhost:3000/accept#token=a_b-c&x=1. Not javascript:alert(1), acme.com or http://a.test/"><b>',
    html: '<a href="http://localhost:3000/accept">See the invitation</a>',
  });
  const { body } = await inbox.read("", { accept: "text/html" });
  const links = [...body.matchAll(/<a href="([^"]*)" target="_blank">/g)].map(([, href]) => href);
  assert.equal(links[0], "http://localhost:3000/accept#token=a_b-c&amp;x=1");
  assert.equal(links.length, 2);
  assert.doesNotMatch(body, /"><b><\/|"><b>\s*<\/pre>/);
  assert.match(body, /srcdoc="&lt;base target=&quot;_blank&quot;&gt;&lt;a href/);
});
