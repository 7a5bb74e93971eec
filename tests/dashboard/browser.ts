/** The dashboard in Chromium. */
import assert from "node:assert/strict";
import type { Page } from "playwright-core";

const OFFLINE_FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

export async function launch(executablePath: string) {
  // Loading it needs permissions, which a bare `deno test` lacks.
  const { chromium } = await import("playwright-core");
  return await chromium.launch({ executablePath, args: OFFLINE_FLAGS });
}

/** Records what the page asks for and complains of. */
export function watch(page: Page, url: string) {
  const requests: string[] = [];
  const complaints: string[] = [];
  page.on("request", (request) => requests.push(request.url()));
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("console", (message) => {
    if (!message.text().startsWith("Failed to load resource")) complaints.push(message.text());
  });
  return {
    requests,
    see: (selector: string, hasText: string | RegExp) =>
      page.locator(selector, { hasText }).first().waitFor(),
    press: (name: string) => page.getByRole("button", { name, exact: true }).click(),
    async signIn(token: string) {
      await page.getByLabel("API token").fill(token);
      await page.keyboard.press("Enter");
    },
    assertClean() {
      assert.deepEqual(requests.filter((request) => !request.startsWith(`${url}/`)), []);
      assert.deepEqual(complaints, []);
    },
  };
}
