// npm test
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { connect, startApp, startBrowser } from "./harness.js";
import { CODE, mockMfa } from "./mock-mfa.js";
import {
  button,
  checkAccessibility,
  choose,
  closeDialog,
  confirm,
  dialog,
  field,
  gone,
  heading,
  link,
  open,
  ready,
  row,
  select,
  shows,
  useDevice,
  visit,
} from "./page.js";

const PASSWORD = "a long enough password";
const DESKTOP = { viewport: { width: 1280, height: 800 }, colorScheme: "light" };
const PHONE = { viewport: { width: 360, height: 740 }, colorScheme: "dark" };
const TITLE = "The <b>printer</b> jams";
const MARKDOWN = `It is **loud**. See [the manual](https://elsewhere.invalid/manual).

- Turned it off and on

<img src="https://elsewhere.invalid/raw.png" onerror="alert(1)">

![A photo](https://elsewhere.invalid/photo.png) [A script](javascript:alert(1))`;

/** By keyboard alone. */
async function signUp(page, name, email) {
  await field(page, "Name").focus();
  for (const [text, key] of [[name, "Tab"], [email, "Tab"], [PASSWORD, "Enter"]]) {
    if (text) await page.keyboard.insertText(text);
    await page.keyboard.press(key);
  }
}

async function signIn(page, email, password) {
  await field(page, "Email").fill(email);
  await field(page, "Password").fill(password);
  await button(page, "Sign in").click();
}

async function createOrganization(page, name) {
  await field(page, "Organization name").fill(name);
  await button(page, "Create organization").click();
  await heading(page, "No tickets yet");
  return page.url().replace(/\/tickets$/, "");
}

async function download(page, target) {
  const [file] = await Promise.all([page.waitForEvent("download"), target.click()]);
  return { name: file.suggestedFilename(), text: readFileSync(await file.path(), "utf8") };
}

test("the example in Chromium", { timeout: 1_200_000 }, async (t) => {
  const stack = await startApp(t);
  const browser = await startBrowser(t);
  const pageErrors = [];
  const hosts = new Set();

  async function newPage(device) {
    const permissions = ["clipboard-read", "clipboard-write"];
    const context = await browser.newContext({
      baseURL: stack.appUrl,
      reducedMotion: "reduce",
      permissions,
      ...device,
    });
    context.setDefaultTimeout(60_000);
    context.on("weberror", (failure) => pageErrors.push(`${failure.page()?.url()}: ${failure.error().message}`));
    context.on("request", (request) => hosts.add(new URL(request.url()).hostname));
    return context.newPage();
  }

  /** The first link in the `count`th email to an address whose subject matches. */
  async function emailedLink(address, subject, count = 1) {
    for (let tries = 0; tries < 600; tries++) {
      const emails = await (await fetch(`${stack.inboxUrl}?to=${address}`)).json();
      const email = emails.filter((email) => subject.test(email.subject))[count - 1];
      if (email) return email.text.match(/http\S+/)[0];
      await sleep(100);
    }
    assert.fail(`no email for ${address}`);
  }

  /** Clicks the link in the inbox, and returns the tab that it opens. */
  async function openInvitation(page, address) {
    await emailedLink(address, /^Join/);
    await page.goto(`${stack.inboxUrl}?to=${address}`);
    const [tab] = await Promise.all([
      page.context().waitForEvent("page"),
      link(page.frameLocator('iframe[title="HTML part"]'), "See the invitation").click(),
    ]);
    await tab.waitForURL((url) => url.origin === stack.appUrl);
    await ready(tab);
    return tab;
  }

  // Each step builds on the last, so the first failure ends the story.
  let broken = false;
  async function step(name, body) {
    if (broken) return;
    broken = true;
    await t.test(name, async () => {
      await body();
      broken = false;
    });
    for (
      const [name, page] of Object.entries(broken && process.env.SCREENSHOTS ? { founder, invitee, outsider } : {})
    ) {
      await page.screenshot({ path: join(process.env.SCREENSHOTS, `failed-${name}.png`) });
    }
  }

  const [founder, outsider] = [await newPage(DESKTOP), await newPage(DESKTOP)];
  let invitee = await newPage(PHONE);
  let home, second, ticketUrl;

  await step("a founder signs up, and makes an organization and a project", async () => {
    await visit(founder, "/");
    await checkAccessibility(founder, "sign-in");
    await link(founder, "Create an account").click();
    await signUp(founder, "Founder", "founder@example.com");
    home = await createOrganization(founder, "Initech");
    await open(founder, "Projects");
    await field(founder, "Project name").fill("Printer");
    await button(founder, "Add project").click();
    await confirm(founder, "Rename Printer", "Save", (form) => field(form, "Name").fill("Printers"));
    await link(founder, "Printers").waitFor();
  });

  await step("an address typed while an invitation is being sent stays, as does a refused one", async () => {
    await open(founder, "Members");
    const email = field(founder, "Email");
    await founder.route(`${home}/members`, async (route) => {
      await email.fill("next@example.com");
      await route.continue();
    }, { times: 1 });
    await email.fill("invitee@example.com");
    await button(founder, "Send invitation").click();
    await shows(founder, "on its way to invitee@example.com");
    assert.equal(await email.inputValue(), "next@example.com");

    await button(founder, "Send invitation").click();
    await shows(founder, "on its way to next@example.com");
    assert.equal(await email.inputValue(), "");

    await email.fill("invitee@example.com");
    await button(founder, "Send invitation").click();
    await shows(founder, "has a pending invitation");
    assert.equal(await email.inputValue(), "invitee@example.com");
  });

  await step("a lost connection is named, and keeps what was typed", async () => {
    await founder.route(`${home}/members`, (route) => route.abort(), { times: 1 });
    await button(founder, "Send invitation").click();
    await shows(founder, "Check your connection");
    assert.equal(await field(founder, "Email").inputValue(), "invitee@example.com");
  });

  await step("an invitation is resent, its link copied, and it is revoked", async () => {
    await emailedLink("next@example.com", /^Join/);
    await button(founder, "Resend to next@example.com").click();
    await button(dialog(founder), "Resend").click();
    await shows(founder, "A new invitation is on its way");
    const resent = await emailedLink("next@example.com", /^Join/, 2);
    await closeDialog(founder);

    await button(founder, "Copy link for next@example.com").click();
    await button(founder, "Create a new link").click();
    await button(dialog(founder), "Copy").click();
    const copied = await founder.evaluate("navigator.clipboard.readText()");
    await closeDialog(founder);
    await visit(outsider, resent);
    await heading(outsider, "This invitation cannot be used");
    await visit(outsider, copied);
    await heading(outsider, "Join Initech");

    await confirm(
      founder,
      "Revoke the invitation of next@example.com",
      "Revoke",
      (form) => shows(form, "Its link stops working, and its seat is free again."),
    );
    await gone(row(founder, "next@example.com"));
  });

  await step("the sidebar has the modules' sections among the core's", async () => {
    const sections = await founder.getByRole("navigation").locator('a[href^="/o/"]').allInnerTexts();
    assert.equal(sections.join(", "), "Tickets, Projects, Members, Roles, API keys, Audit log, Plan, Settings");
  });

  await step("a pasted list names each refusal, and a full plan links to the upgrade", async () => {
    await button(founder, "Invite many").click();
    const list = "A <a@example.com>; b@example.com\nc@example.com, d@example.com, founder@example.com, nobody@";
    await field(founder, "Email addresses").fill(list);
    await button(founder, "Send invitations").click();
    for (const line of ["3 invitations sent", "d@example.com: no seat", "founder@example.com: already a member"]) {
      await shows(dialog(founder), line);
    }
    assert.equal(await field(founder, "Email addresses").inputValue(), list);
    await checkAccessibility(founder, "invite-many");
    await closeDialog(founder);

    await field(founder, "Email").fill("d@example.com");
    await button(founder, "Send invitation").click();
    await link(founder, "Upgrade your plan").click();
    await heading(founder, "Plan");
  });

  await step("someone with no account follows the link on a phone, joins and files a ticket", async () => {
    const tab = await openInvitation(founder, "invitee@example.com");
    await shows(tab, "This invitation is for another address");
    await tab.close();

    invitee = await openInvitation(invitee, "invitee@example.com");
    await heading(invitee, "Join Initech");
    await shows(invitee, "Founder invited you");
    assert.equal(await field(invitee, "Email").inputValue(), "invitee@example.com");
    await checkAccessibility(invitee, "invite");
    await signUp(invitee, "Invitee");
    await button(invitee, "Accept").click();
    await link(invitee, "New ticket").click();
    await field(invitee, "Title").fill(TITLE);
    await field(invitee, "Description").fill(MARKDOWN);
    await invitee.getByLabel("Labels").first().fill("hardware");
    await invitee.keyboard.press("Enter");
    await invitee.getByLabel("Due date").fill("2030-01-31");
    await select(invitee, "Project").selectOption("Printers");
    await button(invitee, "File ticket").click();
    await heading(invitee, TITLE);
    await shows(invitee, "Due Jan 31, 2030");
    ticketUrl = invitee.url();
    assert.equal(await invitee.locator('a[href$="/audit-log"]').count(), 0);
  });

  await step("Markdown is rendered, without HTML, scripts or images", async () => {
    const body = invitee.locator(".markdown");
    assert.equal(await body.locator("strong").textContent(), "loud");
    await shows(body, '<img src="https://elsewhere.invalid/raw.png"');
    assert.equal(await body.locator("img").count(), 0);
    assert.deepEqual(await body.getByRole("link").allTextContents(), [
      "the manual",
      "https://elsewhere.invalid/raw.png",
      "A photo",
    ]);
  });

  await step("a comment whose response is lost is sent again, and is there once", async () => {
    await invitee.route("**/functions/v1/tickets/*/comments", async (route) => {
      await route.fetch();
      await route.abort();
    }, { times: 1 });
    await field(invitee, "Comment").fill("Only on Mondays.");
    await button(invitee, "Comment").click();
    await shows(invitee, "could not be reached");
    const [response] = await Promise.all([
      invitee.waitForResponse((response) =>
        response.url().endsWith("/comments") && response.request().method() === "POST"
      ),
      button(invitee, "Comment").click(),
    ]);
    assert.equal(new URL(response.url()).origin, stack.apiUrl);
    assert.equal(await response.headerValue("access-control-allow-origin"), stack.appUrl);
    await shows(invitee.getByRole("article"), "Only on Mondays.");
    assert.equal(await invitee.getByRole("article").count(), 1);

    await confirm(
      invitee,
      "Edit the comment",
      "Save comment",
      (form) => field(form, "Comment").fill("*Most* Mondays."),
    );
    await shows(invitee, "(edited)");
    assert.equal(await invitee.getByRole("article").locator("em").textContent(), "Most");

    const nested = `${"- ".repeat(2500)}too deep\n\nThe end`;
    await confirm(invitee, "Edit the comment", "Save comment", (form) => field(form, "Comment").fill(nested));
    await shows(invitee.getByRole("article"), "too deep The end");
  });

  await step("a status applies without a button; an edit that it overtook is told so, and keeps its text", async () => {
    await button(invitee, "Edit").click();
    await field(invitee, "Description").fill(`${MARKDOWN}\n\nAnd it smokes.`);
    await visit(founder, ticketUrl);
    await choose(founder, "Status", "In progress");
    await shows(founder, "Founder set the status to In progress");
    await choose(founder, "Assignee", "Invitee");
    await shows(founder, "Founder assigned it to Invitee");

    await button(invitee, "Save changes").click();
    await shows(invitee, "Someone else has changed this ticket");
    await checkAccessibility(invitee, "edit-ticket");
    await button(invitee, "Save changes").click();
    await shows(invitee, "Invitee edited the description");
    await shows(invitee.locator(".markdown"), "And it smokes.");
    assert.equal(await select(invitee, "Status").inputValue(), "In progress");
  });

  await step("a file is attached, and downloads under its name", async () => {
    const page = { name: "<b>Résumé.html", mimeType: "text/html", buffer: Buffer.from("<script>alert(1)</script>") };
    const log = { name: "log.txt", mimeType: "text/plain", buffer: Buffer.from("jam") };
    const [chooser] = await Promise.all([founder.waitForEvent("filechooser"), button(founder, "Attach files").click()]);
    await chooser.setFiles([page, log]);
    const file = await download(founder, link(founder, page.name));
    assert.match(file.name, /Résumé\.html$/);
    assert.equal(file.text, page.buffer.toString());
    await confirm(founder, "Delete log.txt", "Delete file");
    await gone(link(founder, "log.txt"));
  });

  await step("search and filters apply without a button, and live in the URL", async () => {
    await open(founder, "Tickets");
    await choose(founder, "Status", "Closed");
    await heading(founder, "No tickets match");
    await founder.getByRole("option", { name: "In progress" }).click();
    await link(founder, TITLE).waitFor();
    await founder.getByRole("searchbox").fill("#2");
    await heading(founder, "No tickets match");
    await founder.getByRole("searchbox").fill("jam");
    await link(founder, TITLE).waitFor();
    await button(founder, "More filters").click();
    await choose(founder, "Label", "hardware");
    await choose(founder, "Assignee", "Nobody");
    await heading(founder, "No tickets match");
    assert.equal(
      new URL(founder.url()).search,
      "?status=closed&status=in_progress&q=jam&label=hardware&assignee_id=none",
    );
    await checkAccessibility(founder, "filters");
    await link(founder, "clear the filters").click();
    await link(founder, TITLE).waitFor();
    await founder.waitForFunction(() => document.querySelector("input[type=search]").value === "");
  });

  await step("a role of the organization's own decides what its holder sees", async () => {
    await open(founder, "Roles");
    await confirm(founder, "New role", "Create role", async (form) => {
      await field(form, "Name").fill("Reader");
      await form.getByLabel("See projects").check();
      await checkAccessibility(founder, "new-role");
    });
    await open(founder, "Members");
    await confirm(founder, "Change role of Invitee", "Save", (form) => select(form, "Role").selectOption("Reader"));
    await open(founder, "Roles");
    await confirm(founder, "Edit Reader", "Save role", (form) => form.getByLabel("Read the audit log").check());
    await button(founder, "Delete Reader").click();
    await button(founder, "Delete role").click();
    await dialog(founder).getByRole("alert").waitFor();
    await closeDialog(founder);

    await visit(invitee, `${home}/tickets`);
    await heading(invitee, "Your role cannot open this page");
    await open(invitee, "Audit log");
    await shows(row(invitee, "Founder changed the role of Invitee"), "Role: Member → Reader");

    await open(founder, "Members");
    await confirm(founder, "Change role of Invitee", "Save", (form) => select(form, "Role").selectOption("Admin"));
    await open(founder, "Roles");
    await confirm(founder, "Delete Reader", "Delete role");
    await gone(row(founder, "Reader"));
  });

  await step("an API key is shown once, and works until it is revoked", async () => {
    await open(founder, "API keys");
    await button(founder, "New API key").click();
    await field(founder, "Name").fill("Importer");
    await button(founder, "Create key").click();
    const key = await field(founder, "API key").inputValue();
    await checkAccessibility(founder, "api-key");
    await closeDialog(founder);
    const headers = { apikey: stack.publishableKey, "x-api-key": key };
    const status = async () =>
      (await fetch(`${stack.apiUrl}/functions/v1/tickets/${ticketUrl.split("/").pop()}`, { headers })).status;
    assert.equal(await status(), 200);
    await confirm(founder, "Revoke Importer", "Revoke key");
    await heading(founder, "No API keys");
    assert.equal(await status(), 401);
  });

  await step("the audit log is filtered by event, person and day", async () => {
    await open(founder, "Audit log");
    await shows(founder, "Founder revoked the API key Importer");
    await choose(founder, "Event", "Member added");
    await gone(row(founder, "Founder revoked the API key Importer"));
    await choose(founder, "Done by", "Invitee");
    await gone(row(founder, "Founder joined"));
    await shows(founder, "Invitee joined");
    await founder.getByLabel("To (UTC)").fill("2020-01-01");
    await heading(founder, "No events match");
  });

  await step("an organization over its limit is told so everywhere, until the owner pays", async () => {
    const sql = await connect(t, stack);
    await sql`select private.limit_rows('public.projects', 'projects')`;
    await sql`update public.plans set limits = '{"projects": 1}' where id = 'free'`;
    await open(founder, "Projects");
    await field(founder, "Project name").fill("Scanners");
    await button(founder, "Add project").click();
    await link(founder, "Upgrade your plan").waitFor();

    await sql`update public.plans set limits = '{"projects": 0}' where id = 'free'`;
    await visit(founder, `${home}/members`);
    await shows(founder, "more than its plan allows: Projects");
    await link(founder, "See the plans").click();
    await button(founder, "Upgrade to Pro").click();
    await button(founder, "Pay").click();
    await shows(founder.getByRole("region", { name: "Pro" }), "Current plan");
    await shows(founder, "5 of 10 included seats used");
    assert.equal(await link(founder, "See the plans").count(), 0);
  });

  const sections = [
    "tickets",
    "tickets/new",
    "projects",
    "members",
    "roles",
    "api-keys",
    "audit-log",
    "billing",
    "settings",
  ];
  const pages = () => [["ticket", ticketUrl], ...sections.map((path) => [path.replace("/", "-"), `${home}/${path}`])];

  await step("every page is accessible: on a desktop in light colors, and on a phone in dark ones", async () => {
    for (const [name, url] of [...pages(), ["account", "/account"], ["new", "/new"]]) {
      await visit(founder, url);
      await checkAccessibility(founder, name);
      await useDevice(founder, PHONE);
      await checkAccessibility(founder, name);
      await useDevice(founder, DESKTOP);
    }
  });

  await step("another tenant's URLs show nothing", async () => {
    await visit(outsider, "/sign-up");
    await signUp(outsider, "Outsider", "outsider@example.com");
    const own = await createOrganization(outsider, "Hooli");
    for (const url of [...pages().map(([, url]) => url), `${home}/settings/export`, ticketUrl.replace(home, own)]) {
      const text = await (await outsider.request.get(url)).text();
      assert.doesNotMatch(text, /Initech|Printers|jams|Mondays|founder@/, url);
    }
    for (const url of [ticketUrl, ticketUrl.replace(home, own)]) {
      await visit(outsider, url);
      await heading(outsider, "Nothing here");
    }
  });

  await step("a comment and a ticket are deleted, and the audit log says so", async () => {
    await visit(founder, ticketUrl);
    await confirm(founder, "Delete the comment", "Delete comment");
    await shows(founder, "Nobody has commented yet.");
    await confirm(
      founder,
      "Delete",
      "Delete ticket",
      (form) => shows(form, "Its comments, attachments and history go"),
    );
    await heading(founder, "No tickets yet");
    await open(founder, "Audit log");
    await row(founder, "Founder deleted the ticket").getByText(TITLE).waitFor();
  });

  await step("a colleague is added to a second organization, and switches to it", async () => {
    await visit(founder, "/new");
    second = await createOrganization(founder, "Initrode");
    await open(founder, "Members");
    await confirm(founder, "Add a colleague", "Add member");

    await visit(invitee, `${home}/members`);
    await button(invitee, "Menu").click();
    await button(invitee, "Initech").press("Enter");
    await invitee.getByRole("menuitem", { name: "Initrode" }).press("Enter");
    await shows(invitee, "What Initrode is working on");
  });

  await step("the owner verifies a second factor and requires one; a member is told why, and may leave", async () => {
    await open(founder, "Settings");
    await link(founder, "Verify yourself first").click();
    await button(founder, "Set up an authenticator app").click();
    await shows(founder, "not available on this server");
    await mockMfa(founder, stack);
    await button(founder, "Set up an authenticator app").click();
    await field(founder, "Six-digit code").fill("000000");
    await button(founder, "Verify").click();
    await shows(founder, "Invalid TOTP code");
    await checkAccessibility(founder, "two-factor");
    await field(founder, "Six-digit code").fill(CODE);
    await button(founder, "Verify").click();
    await confirm(founder, "Require it", "Require it");
    await shows(founder, "Required of every member");

    await visit(invitee, `${second}/tickets`);
    await heading(invitee, "Initrode requires two-factor authentication");
    await checkAccessibility(invitee, "mfa-required");
    await confirm(invitee, "Leave organization", "Leave");
    await shows(invitee, "What Initech is working on");
  });

  await step("an organization is renamed, exported and deleted", async () => {
    await field(founder, "Organization name").fill("Penetrode");
    await button(founder, "Rename").click();
    await button(founder, "Penetrode").waitFor();
    const { text } = await download(founder, link(founder, "Download export"));
    assert.match(text, /Penetrode/);
    assert.equal(JSON.parse(text.trim().split("\n").pop()).complete, true);

    await confirm(founder, "Delete organization", "Delete for good", async (form) => {
      await field(form, "Type Penetrode to confirm").fill("Initech");
      await button(form, "Delete for good").click();
      await form.getByRole("alert").waitFor();
      await field(form, "Type Penetrode to confirm").fill("Penetrode");
    });
    await shows(founder, "What Initech is working on");
  });

  await step("a forgotten password is reset from another browser, by a link that works once", async () => {
    await button(founder, "Sign out").click();
    await link(founder, "Forgot your password?").click();
    await heading(founder, "Reset your password");
    await field(founder, "Email").fill("founder@example.com");
    await button(founder, "Send the link").click();
    await shows(founder, "a link is on its way");
    const url = await emailedLink("founder@example.com", /reset/i);
    const other = await newPage(PHONE);
    await visit(other, url);
    await checkAccessibility(other, "reset-password");
    await field(other, "New password").fill("another long password");
    assert.doesNotMatch(other.url(), /token/);
    await button(other, "Save and sign in").click();
    await heading(other, "Tickets");
    await visit(other, url);
    await heading(other, "This link cannot be used");
    await other.context().close();
  });

  await step("signing in leads back to the page that was asked for, and never to another site", async () => {
    await visit(founder, `${home}/settings`);
    await signIn(founder, "founder@example.com", PASSWORD);
    await shows(founder, "Invalid login credentials");
    await signIn(founder, "founder@example.com", "another long password");
    await heading(founder, "Settings");

    const host = "elsewhere.invalid";
    for (const next of [`https://${host}`, `//${host}`, `/\\${host}`, `/\t/${host}`, `/.//${host}`, "javascript:1"]) {
      const { headers } = await fetch(`${stack.appUrl}/auth/callback?${new URLSearchParams({ next })}`, {
        redirect: "manual",
      });
      assert.equal(new URL(headers.get("location"), stack.appUrl).href, `${stack.appUrl}/`, next);
    }
  });

  await step("the account page changes the name, the password and the address", async () => {
    await visit(outsider, "/account");
    await field(outsider, "Name").fill("Gavin");
    await button(outsider, "Save name").click();
    await shows(outsider, "Your name is saved");
    await field(outsider, "New password").fill("a third long password");
    await button(outsider, "Change password").click();
    await shows(outsider, "Your password is changed");
    await field(outsider, "New email").fill("gavin@example.com");
    await button(outsider, "Change email").click();
    await visit(outsider, await emailedLink("outsider@example.com", /email/i));
    await shows(outsider, "You sign in as gavin@example.com");

    await outsider.context().clearCookies();
    await visit(outsider, "/sign-in");
    await signIn(outsider, "gavin@example.com", "a third long password");
    await shows(outsider.getByRole("navigation"), /^Gavin$/);
  });

  await step("the last owner can delete their account only after a transfer", async () => {
    async function deleteAccount() {
      await link(founder, "Account").click();
      await button(founder, "Delete account").click();
      await field(founder, "Type founder@example.com to confirm").fill("founder@example.com");
      await button(founder, "Delete for good").click();
    }
    await deleteAccount();
    await shows(dialog(founder).getByRole("alert"), "Initech");
    await visit(founder, `${home}/settings`);
    await confirm(
      founder,
      "Transfer ownership",
      "Transfer",
      (form) => select(form, "New owner").selectOption({ index: 1 }),
    );
    await gone(button(founder, "Delete organization"));
    await deleteAccount();
    await heading(founder, "Sign in");

    await visit(invitee, `${home}/members`);
    await shows(row(invitee, "Invitee (you)"), "Owner");
    assert.equal(await row(invitee, "Founder").count(), 0);
  });

  await step("the stack's API reference renders", async () => {
    await outsider.goto(`${stack.apiUrl}/docs`);
    await shows(outsider, "File a ticket");
  });

  await step("no page threw or left this machine, and the build holds no key but the publishable one", () => {
    assert.deepEqual(pageErrors, []);
    assert.deepEqual([...hosts].sort(), ["127.0.0.1", "localhost"]);
    const built = ["static", "server"].flatMap((part) => {
      const directory = fileURLToPath(new URL(`../.next/${part}`, import.meta.url));
      return readdirSync(directory, { recursive: true }).filter((name) => name.endsWith(".js")).map((name) =>
        readFileSync(join(directory, name))
      );
    });
    const keys = ["publishableKey", "secretKey", "serviceRoleKey", "jwtSecret"];
    assert.deepEqual(keys.filter((key) => built.some((file) => file.includes(stack[key]))), ["publishableKey"]);
  });
});
