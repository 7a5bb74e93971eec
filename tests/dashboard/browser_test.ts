import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "playwright-core";
import { packMessages } from "../../src/poset/batch.ts";
import { ApiCommittee } from "../support/api.ts";
import { programTest } from "../support/programs.ts";
import { eventually } from "../support/system.ts";
import { launch, watch } from "./browser.ts";

const TOKEN = "the-token";
const HTML = '<img src=x onerror="document.title=1"><script>alert(1)</script> &amp; <b>é</b>';

/** Headless Chromium never hides a page. */
function setHidden(page: Page, hidden: boolean) {
  return page.evaluate(`
    Object.defineProperty(document, "hidden", { value: ${hidden}, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  `);
}

async function tour(page: Page, committee: ApiCommittee, t: Deno.TestContext) {
  const [url, service] = [committee.urls[0]!, committee.services[0]!];
  const { see, signIn, requests, assertClean } = watch(page, url);

  await t.step("it asks for the token until it gets the right one", async () => {
    await page.goto(url);
    await signIn("wrong");
    await see("#token-note", "refused");
    assert.doesNotMatch(await page.content(), /node-0/);
    await signIn(TOKEN);
    await see("#state", "ready");
    await see("#quorum", "4 of 4 members connected, 3 needed");
  });

  await t.step("a submitted message is ordered once, and its HTML stays text", async () => {
    await page.getByLabel("Message to submit").fill(HTML);
    await page.getByRole("button", { name: "Submit" }).click();
    await see("#progress", "entry 0");
    assert.equal(await page.locator("#log .own .message").textContent(), HTML);
    assert.equal(await page.title(), "node-0 · Aleph");
    await committee.services[1]!.submit(packMessages([new Uint8Array([0, 255])]), { topic: HTML });
    await see("#log .message", "00 ff");
    assert.equal(await page.locator("#log .topic").textContent(), HTML);
    assert.equal(await page.locator("main :is(img, script, b)").count(), 0);
    assert.match((await page.locator("#log .own .time").textContent())!, /^[\d-]{10} [\d:]{8}$/);
    assert.equal(service.status().logLength, 2);
  });

  await t.step("it draws a lane a member, and fits a narrow window", async () => {
    await page.locator("#poset > svg > .unit .timing").first().waitFor();
    assert.equal(await page.locator("#poset .lane").count(), 4);
    await page.setViewportSize({ width: 360, height: 700 });
    await eventually("a narrow drawing", async () => {
      return Number(await page.locator("#poset svg").getAttribute("width")) < 360;
    });
    assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360);
  });

  await t.step("it reads only the tail of a long log", async () => {
    await service.submit(packMessages(Array.from({ length: 5000 }, () => new Uint8Array(1))));
    await see("#log td", "5,001");
    const limits = requests.filter((request) => request.includes("/v1/log"))
      .map((request) => Number(new URL(request).searchParams.get("limit")));
    assert.equal(Math.max(...limits), 10);
  });

  await t.step("it asks for nothing while it is hidden", async () => {
    const readings = () => requests.filter((request) => request.endsWith("/v1/status")).length;
    await setHidden(page, true);
    const before = readings();
    await sleep(3500);
    assert.ok(readings() <= before + 1, "only a reading that had begun may follow");
    await setHidden(page, false);
    await eventually("new readings", () => readings() > before + 1);
  });

  await t.step("it shows a lost peer, and a lost node until it is back", async () => {
    await committee.stop(3);
    await see("#members tr:has(.bad)", "node-3");
    await see("#poset .absent", "node-3");
    await see("#state .waiting", "ready, no spare");
    await see("#summary", "one more failure would stop");
    await see("#problems", "No spare member is left: 3 of 4");
    await committee.stop(0);
    await see("#state", "offline");
    committee.start(0);
    committee.start(3);
    await see("#state .good", "ready");
  });

  assertClean();

  await t.step("a follower says what it is, takes no message and checks receipts", async () => {
    await see("#members tr:has(.muted)", /node-4.*follower, away/);
    committee.start(4);
    await page.goto("about:blank");
    const follower = watch(page, committee.urls[4]!);
    await page.goto(`${committee.urls[4]}/#entry=0`);
    await signIn(TOKEN);
    await see("#state", "following");
    await see("#members tr", /node-4this node/);
    await see("#tiles", "Behind its sources");
    assert.ok(await page.locator("#submit").isHidden());
    await follower.press("Check receipt");
    await see("#verdict .good", "valid");
    follower.assertClean();
  });
}

programTest("chromium", "the dashboard works in Chromium", async (executablePath, dir, t) => {
  const committee = new ApiCommittee(dir, { nodes: 4, followers: 1, token: TOKEN });
  await using browser = await launch(executablePath);
  try {
    committee.roster.peers.forEach((_, i) => committee.start(i));
    await tour(await browser.newPage(), committee, t);
  } finally {
    await committee.close();
  }
});
