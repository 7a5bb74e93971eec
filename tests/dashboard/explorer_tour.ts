/** Too slow for the suite, so "deno task test:explorer" runs it. */
import assert from "node:assert/strict";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { verifyReceipt } from "../../mod.ts";
import { MiB, utf8 } from "../../src/base/bytes.ts";
import { RIGHTS } from "../../src/config/tokens_file.ts";
import type { Status } from "../../src/contract/status.ts";
import { packMessages } from "../../src/poset/batch.ts";
import { type ApiCommittee, withCommittee } from "../support/api.ts";
import { programTest } from "../support/programs.ts";
import { eventually } from "../support/system.ts";
import { launch, watch } from "./browser.ts";

const tokens = RIGHTS.map((name) => ({ name, token: `the-secret-for-${name}`, rights: [name] }));
const TOPIC = "<b>a&b=c#d</b> \u202e+";
const MESSAGE = '<img src=x onerror="alert(1)">\x1b[2J\u009b\u202egpj.exe\u2066\r\nnext\tline';
const SHOWN_TOPIC = "<b>a&b=c#d</b> \\u202e+";
const SHOWN_MESSAGE =
  '<img src=x onerror="alert(1)">\\u001b[2J\\u009b\\u202egpj.exe\\u2066\r\nnext\tline';
const BINARY = Uint8Array.from({ length: 5000 }, (_, i) => i);

const range = (from: number, to: number, step = 1) =>
  Array.from({ length: Math.ceil((to - from) / step) }, (_, i) => from + i * step);

function seeRows(page: Page, indexes: number[]) {
  return eventually(`the rows ${indexes}`, async () => {
    assert.deepEqual(await page.locator("#log .index").allTextContents(), indexes.map(String));
    return true;
  });
}

async function saved(page: Page, button: string) {
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("button", { name: button }).click(),
  ]);
  return { name: download.suggestedFilename(), bytes: Deno.readFileSync(await download.path()) };
}

/** Entries 0 to 47 are in pairs, every other pair under a topic. Entry 48 is binary. */
async function fill({ services: [service] }: ApiCommittee) {
  for (let i = 0; i < 24; i++) {
    const body = packMessages([utf8(MESSAGE), utf8(`pair ${i}`)]);
    await service!.submit(body, { topic: i % 2 === 0 ? TOPIC : undefined });
  }
  await service!.submit(packMessages([BINARY]));
}

async function explore(page: Page, c: ApiCommittee, t: Deno.TestContext) {
  const url = c.urls[0]!;
  const { see, press, signIn, requests, assertClean } = watch(page, url);
  const ofTopic = range(0, 48).filter((index) => index % 4 < 2);
  const startAt = async (text: string) => {
    await page.getByLabel("Start at").fill(text);
    await press("Show");
  };
  await fill(c);
  await page.goto(url);
  await signIn("the-secret-for-read");

  await t.step("a token that only reads sees health, the log and the drawing", async () => {
    await seeRows(page, range(39, 49));
    await see("#summary", "Messages are being ordered");
    await see("#caller", "read: read");
    await see("#poset .lane", "node-0");
    assert.ok(await page.locator("#submit").isHidden());
    assert.ok(!requests.includes(`${url}/metrics`));
  });

  await t.step("it pages by index, by time and by topic", async () => {
    await press("Earlier");
    await seeRows(page, range(29, 39));
    await press("First");
    await seeRows(page, range(0, 10));
    assert.ok(await page.locator("#earlier").isDisabled());
    await press("Later");
    await seeRows(page, range(10, 20));
    await page.goBack();
    await seeRows(page, range(0, 10));
    await startAt("45");
    await seeRows(page, range(45, 49));
    const times = c.services[0]!.read(0, { messages: 99, bytes: MiB }).batches;
    const { time } = times[10]!;
    const first = times.find((batch) => batch.time === time)!.index;
    await startAt(new Date(time!).toISOString().replace("T", " ").replace("Z", ""));
    await seeRows(page, range(first, first + 10));
    await startAt("yesterday");
    await page.locator("#start:invalid").waitFor();
    await page.locator("#log .topic").first().click();
    await seeRows(page, ofTopic.slice(-10));
    await press("Earlier");
    await seeRows(page, ofTopic.slice(-20, -10));
    await startAt("2");
    await seeRows(page, ofTopic.slice(2, 12));
  });

  await t.step("markup, control and direction characters stay text", async () => {
    await page.getByRole("link", { name: "4", exact: true }).click();
    await see("#facts", "Topic");
    const texts = ["#log .topic", "#facts dd", "#log .message", "#content"]
      .map((selector) => page.locator(selector).first().textContent());
    const shown = [SHOWN_TOPIC, SHOWN_TOPIC, SHOWN_MESSAGE, SHOWN_MESSAGE];
    assert.deepEqual(await Promise.all(texts), shown);
    assert.doesNotMatch(await page.content(), /[\p{Bidi_Control}\u009b]/u);
    assert.equal(await page.locator(":is(main, dialog) :is(img, b)").count(), 0);
    assert.deepEqual((await saved(page, "Download message")).bytes, utf8(MESSAGE));
  });

  await t.step("a receipt is checked by the node's peers file, or the user's", async () => {
    const { name, bytes } = await saved(page, "Download receipt");
    await see("#verdict .good", "valid by this node's peers file");
    await see("#trust", "come from this node");
    assert.equal(name, "receipt-4.json");
    assert.equal(verifyReceipt(new TextDecoder().decode(bytes), c.peers).topic, TOPIC);
    const other = join(c.dir, "other.json");
    Deno.writeTextFileSync(other, Deno.readTextFileSync(c.peers).replace('"local"', '"other"'));
    await page.locator("#peers-file").setInputFiles(other);
    await see("#verdict:has(.bad)", /not valid.*network "other"/);
    await page.locator("#peers-file").setInputFiles(c.peers);
    await see("#verdict .good", "valid by peers.json");
    await page.keyboard.press("Escape");
    await page.waitForURL(({ hash }) => !hash.includes("entry"));
  });

  await t.step("a node that lies about an entry or a signature is caught", async () => {
    const lies: [number, string, RegExp, string, RegExp][] = [
      [5, "log?from=5&limit=1", /"data":".*?"/, '"data":"Zm9yZ2Vk"', /proves another entry/],
      [6, "log?from=6&limit=1", /"data"/, '"topic":"forged","data"', /proves another entry/],
      [7, "receipts/7", /("signature": ")(.{64})(.{64})/, "$1$3$2", /signature/],
    ];
    for (const [index, path, truth, lie, verdict] of lies) {
      const headers = { authorization: "Bearer the-secret-for-read" };
      const body = (await (await fetch(`${url}/v1/${path}`, { headers })).text()).replace(
        truth,
        lie,
      );
      await page.route(({ href }) => href.endsWith(path), (route) => route.fulfill({ body }));
      await page.goto(`${url}/#entry=${index}`);
      await see("#verdict", "not checked");
      await press("Check receipt");
      await see("#verdict:has(.bad)", verdict);
    }
  });

  await t.step("a binary entry opens whole, also on a phone", async () => {
    await page.setViewportSize({ width: 360, height: 700 });
    await page.goto(`${url}/#entry=48`);
    await see("#facts", "5,000 bytes");
    const lines = (await page.locator("#content").textContent())!.split("\n");
    const hex = lines.map((line) => line.slice(7, 31).replaceAll(" ", "")).join("");
    assert.equal(hex, BINARY.toHex());
    const widths = "[document.documentElement, entry].map((e) => e.scrollWidth - e.clientWidth)";
    assert.deepEqual(await page.evaluate(widths), [0, 0]);
    await page.goto(`${url}/#entry=49`);
    await see("#entry-note", "does not have it yet");
    await press("Close");
  });

  await t.step("other tokens see only what they may use", async () => {
    for (const right of ["submit", "metrics"]) {
      await press("Sign out");
      await signIn(`the-secret-for-${right}`);
      await see("#state", "ready");
      const parts = ["#explorer", "#poset", "#submit", "text=Mean time to order"];
      const visible = await Promise.all(parts.map((part) => page.locator(part).isVisible()));
      assert.deepEqual(visible, [false, false, right === "submit", right === "metrics"]);
    }
  });
  assertClean();
}

async function explorePruned(page: Page, c: ApiCommittee) {
  const [url, service] = [c.urls[0]!, c.services[0]!];
  const { see, press, assertClean } = watch(page, url);
  const submitUntil = async (done: (status: Status) => boolean) => {
    do await service.submit(packMessages(Array(12).fill(utf8("small")))); while (
      !done(service.status())
    );
  };
  await submitUntil(({ epoch }) => epoch > 0);
  // Its epoch alone holds what is retained, so pruning stops there for good.
  await service.submit(packMessages([new Uint8Array(MiB)]));
  await submitUntil(({ firstIndex }) => firstIndex > 0);
  const { firstIndex } = service.status();
  await page.goto(`${url}/#from=0&entry=0`);
  await see("#entry-note", /pruned/);
  await press("Close");
  await seeRows(page, range(firstIndex, firstIndex + 10));
  await see("#extent", `before ${firstIndex} are pruned`);
  assert.ok(await page.locator("#earlier").isDisabled());
  assert.ok(await page.locator("#topic").isHidden() && await page.locator("th.time").isHidden());
  await page.locator("#log .message").first().click();
  await press("Check receipt");
  await see("#verdict:has(.good)", /at this index\.$/);
  assertClean();
}

programTest("chromium", "the dashboard explores the log", async (chromium, dir, t) => {
  await using browser = await launch(chromium);
  const [page, other] = [await browser.newPage(), await browser.newPage()];
  await withCommittee(join(dir, "a"), { tokens }, (c) => explore(page, c, t));
  await t.step("it works on rules 1, with a pruned log", () => {
    const setup = { rules: 1, epochUnits: 8, retainBytes: MiB };
    return withCommittee(join(dir, "b"), setup, (c) => explorePruned(other, c));
  });
});
