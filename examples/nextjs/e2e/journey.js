// npm test
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { startApp, startBrowser } from "./harness.js";

const PASSWORD = "a long enough password";
const PHONE = { width: 360, height: 740 };

const button = (page, name) => page.getByRole("button", { name, exact: true });
const link = (page, name) => page.getByRole("link", { name, exact: true });
const field = (page, name) => page.getByRole("textbox", { name, exact: true });
const select = (page, name) => page.getByRole("combobox", { name, exact: true });
const heading = (page, name) => page.getByRole("heading", { name, exact: true }).waitFor();
const shows = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor();

/** Waits for the page's scripts too, so that what follows tests them and not the forms' fallback. */
async function visit(page, url) {
  return await page.goto(url, { waitUntil: "networkidle" });
}

async function open(page, section) {
  await link(page, section).click();
  await heading(page, section);
}

/** By keyboard alone. */
async function signUp(page, name, email) {
  await field(page, "Name").focus();
  for (const [text, key] of [[name, "Tab"], [email, "Tab"], [PASSWORD, "Enter"]]) {
    await page.keyboard.insertText(text);
    await page.keyboard.press(key);
  }
}

async function createOrganization(page, name) {
  await field(page, "Organization name").fill(name);
  await button(page, "Create organization").click();
  await heading(page, "No tickets yet");
  return page.url().replace(/\/tickets$/, "");
}

test("the example in Chromium", { timeout: 900_000 }, async (t) => {
  const stack = await startApp(t);
  const browser = await startBrowser(t);
  const pageErrors = [];
  const hosts = new Set();

  async function newPage(viewport) {
    const context = await browser.newContext({ baseURL: stack.appUrl, viewport });
    context.setDefaultTimeout(60_000);
    context.on("weberror", (failure) => pageErrors.push(failure.error().message));
    context.on("request", (request) => hosts.add(new URL(request.url()).hostname));
    return context.newPage();
  }

  async function waitForEmail(address) {
    for (let tries = 0; tries < 600; tries++) {
      const [email] = await (await fetch(`${stack.inboxUrl}?to=${address}`)).json();
      if (email) return;
      await sleep(100);
    }
    assert.fail(`no email for ${address}`);
  }

  /** Clicks the link in the inbox, and returns the tab that it opens. */
  async function openInvitation(page, address) {
    await waitForEmail(address);
    await page.goto(`${stack.inboxUrl}?to=${address}`);
    const [tab] = await Promise.all([
      page.context().waitForEvent("page"),
      link(page.frameLocator('iframe[title="HTML part"]'), "See the invitation").click(),
    ]);
    await tab.waitForURL((url) => url.origin === stack.appUrl, { waitUntil: "networkidle" });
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
  }

  const [founder, outsider] = [await newPage(), await newPage()];
  let invitee = await newPage(PHONE);
  let home, ticketUrl;

  await step("a founder signs up, and makes an organization and a project", async () => {
    await visit(founder, "/");
    await link(founder, "Create an account").click();
    await signUp(founder, "Founder", "founder@example.com");
    home = await createOrganization(founder, "Initech");
    await open(founder, "Projects");
    await field(founder, "Project name").fill("Printers");
    await button(founder, "Add project").click();
    await link(founder, "Printers").waitFor();
  });

  await step("an invitation is emailed; a second is refused, and what was typed stays", async () => {
    await open(founder, "Members");
    for (const outcome of ["is on its way", "has a pending invitation"]) {
      await field(founder, "Email").fill("invitee@example.com");
      await button(founder, "Send invitation").click();
      await shows(founder, outcome);
    }
    assert.equal(await field(founder, "Email").inputValue(), "invitee@example.com");
    const tab = await openInvitation(founder, "invitee@example.com");
    await shows(tab, "This invitation is for another address");
    await tab.close();
  });

  await step("someone with no account follows the link on a phone, joins and files a ticket", async () => {
    invitee = await openInvitation(invitee, "invitee@example.com");
    await link(invitee, "Create an account").click();
    await signUp(invitee, "Invitee", "invitee@example.com");
    await heading(invitee, "Join Initech");
    await button(invitee, "Accept").click();
    await link(invitee, "New ticket").click();
    await field(invitee, "Title").fill("The <b>printer</b> jams");
    await select(invitee, "Project").selectOption("Printers");
    await button(invitee, "File ticket").click();
    await heading(invitee, "The <b>printer</b> jams");
    ticketUrl = invitee.url();
    assert.equal(await link(invitee, "Audit log").count(), 0);
  });

  await step("a comment goes from the page to the function, across origins", async () => {
    await field(invitee, "Comment").fill("Only on Mondays.");
    const [response] = await Promise.all([
      invitee.waitForResponse((response) =>
        response.url().endsWith("/comments") && response.request().method() === "POST"
      ),
      button(invitee, "Comment").click(),
    ]);
    assert.equal(response.status(), 201);
    assert.equal(new URL(response.url()).origin, stack.apiUrl);
    assert.equal(await response.headerValue("access-control-allow-origin"), stack.appUrl);
    await invitee.getByRole("article").getByText("Only on Mondays.").waitFor();
  });

  await step("of two edits to one version, the second is told so", async () => {
    await visit(founder, ticketUrl);
    await select(founder, "Status").selectOption("In progress");
    await button(founder, "Save changes").click();
    await shows(founder, "Saved.");
    await button(invitee, "Save changes").click();
    await shows(invitee, "Someone else has changed this ticket");
  });

  await step("search and filters narrow the list", async () => {
    await open(founder, "Tickets");
    await founder.getByRole("searchbox").fill("jam");
    await select(founder, "Status").selectOption("Closed");
    await button(founder, "Find").click();
    await heading(founder, "No tickets match");
    await select(founder, "Status").selectOption("In progress");
    await button(founder, "Find").click();
    await link(founder, "The <b>printer</b> jams").waitFor();
  });

  await step("a new role shows in the audit log, which its holder may now read", async () => {
    await open(founder, "Members");
    await select(founder, "Role of Invitee").selectOption("Admin");
    await button(founder, "Save the role of Invitee").click();
    await shows(founder, "Saved.");
    await visit(invitee, `${home}/audit-log`);
    await shows(invitee, "role: member → admin");
  });

  await step("the owner pays for a plan", async () => {
    await open(founder, "Plan");
    await button(founder, "Upgrade to Pro").click();
    await button(founder, "Pay").click();
    await founder.getByRole("region", { name: "Pro" }).getByText("Current plan").waitFor();
    await shows(founder, "2 of 10 included seats used");
  });

  await step("a colleague is added to a second organization, and switches to it", async () => {
    await visit(founder, "/new");
    await createOrganization(founder, "Initrode");
    await open(founder, "Members");
    await button(founder, "Add member").click();
    await select(founder, "Role of Invitee").waitFor();

    await visit(invitee, ticketUrl);
    await button(invitee, "Initech: switch organization").press("Enter");
    await link(invitee, "Initrode").press("Enter");
    await heading(invitee, "No tickets yet");
  });

  const pages = () => [
    ticketUrl,
    ...["tickets", "tickets/new", "projects", "members", "audit-log", "billing"].map((path) => `${home}/${path}`),
  ];

  await step("another tenant's URLs show nothing", async () => {
    await visit(outsider, "/sign-up");
    await signUp(outsider, "Outsider", "outsider@example.com");
    const own = await createOrganization(outsider, "Hooli");
    for (const url of [...pages(), ticketUrl.replace(home, own)]) {
      const response = await outsider.goto(url);
      await heading(outsider, "Nothing here");
      assert.doesNotMatch(await response.text(), /Initech|Printers|jams|Mondays|founder@/, url);
    }
  });

  await step("every page fits a phone", async () => {
    for (const url of pages()) {
      await invitee.goto(url);
      await invitee.getByRole("heading", { level: 1 }).waitFor();
      assert.equal(await invitee.evaluate("document.documentElement.scrollWidth"), PHONE.width, url);
    }
  });

  await step("signing in leads back to the page that was asked for, and never to another site", async () => {
    await button(founder, "Sign out").click();
    await heading(founder, "Sign in");
    await visit(founder, ticketUrl);
    await field(founder, "Email").fill("founder@example.com");
    await founder.getByLabel("Password").fill(PASSWORD);
    await button(founder, "Sign in").click();
    await founder.waitForURL(ticketUrl);

    const host = "elsewhere.invalid";
    for (const next of [`https://${host}`, `//${host}`, `/\\${host}`, `/\t/${host}`, `/.//${host}`, "javascript:1"]) {
      const { headers } = await fetch(`${stack.appUrl}/auth/callback?${new URLSearchParams({ next })}`, {
        redirect: "manual",
      });
      assert.equal(new URL(headers.get("location"), stack.appUrl).href, `${stack.appUrl}/`, next);
    }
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
