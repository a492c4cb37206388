// What the journey does on a page, by role and name, as a person would find it.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";

const AXE = new URL("../node_modules/axe-core/axe.min.js", import.meta.url);

export const button = (page, name) => page.getByRole("button", { name, exact: true });
export const link = (page, name) => page.getByRole("link", { name, exact: true });
export const field = (page, name) => page.getByRole("textbox", { name, exact: true });
export const select = (page, name) => page.getByRole("combobox", { name, exact: true });
export const dialog = (page) => page.getByRole("dialog");
export const row = (page, text) => page.getByRole("listitem").filter({ hasText: text });
export const heading = (page, name) => page.getByRole("heading", { name, exact: true }).waitFor();
export const shows = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor();
export const gone = (locator) => locator.waitFor({ state: "detached" });

/** Until React has taken over the page's heading and controls. Before that, a click may do nothing. */
export async function ready(page) {
  await page.waitForFunction(() =>
    document.querySelector("h1") &&
    [...document.querySelectorAll("h1, button, input")].filter((node) => node.checkVisibility())
      .every((node) => Object.keys(node).some((key) => key.startsWith("__reactProps")))
  );
}

export async function visit(page, url) {
  await page.goto(url);
  await ready(page);
}

export async function useDevice(page, { viewport, colorScheme }) {
  await page.setViewportSize(viewport);
  await page.emulateMedia({ colorScheme });
  await page.locator(`html[data-mantine-color-scheme=${colorScheme}]`).waitFor();
}

export async function open(page, section) {
  if (await button(page, "Menu").isVisible()) await button(page, "Menu").click();
  await link(page.getByRole("navigation"), section).click();
  await heading(page, section);
}

export async function choose(page, name, option) {
  await select(page, name).press("ArrowDown");
  await page.getByRole("option", { name: option, exact: true }).click();
}

/** Opens a dialog, fills it in, submits it and waits for it to close. */
export async function confirm(page, opener, submit, fill = () => {}) {
  await button(page, opener).click();
  await fill(dialog(page));
  await button(dialog(page), submit).click();
  await gone(dialog(page));
}

export async function closeDialog(page) {
  await button(dialog(page), "Close").click();
  await gone(dialog(page));
}

/** The page as it stands has no violation that axe can find, and does not scroll sideways. */
export async function checkAccessibility(page, name) {
  if (!await page.evaluate("!!globalThis.axe")) await page.evaluate(readFileSync(AXE, "utf8"));
  // Halfway through a transition, colors have less contrast.
  await page.waitForFunction(() => document.title && document.getAnimations().length === 0);
  const { width } = page.viewportSize();
  if (process.env.SCREENSHOTS) {
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${width}.png`), fullPage: true });
  }
  const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
  const found = violations.flatMap(({ id, nodes }) =>
    nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`)
  );
  assert.deepEqual(found, [], `${name} at ${width}px`);
  assert.equal(await page.evaluate("document.documentElement.scrollWidth"), width, `${name} at ${width}px`);
}
