/** Times and topics, from a committee through the API to the client, the library and the commands. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { type AlephError, connect, type Log, type ReadOptions, startNode } from "../../mod.ts";
import { decodeCheckedPage, encodeCheckedPage } from "../../src/contract/checked_page.ts";
import { entriesOf } from "../../src/contract/entries.ts";
import { decodeLogPage, encodeLogPage, PAGE_TYPES } from "../../src/contract/log_page.ts";
import { localKeyPath } from "../../src/local/local_committee.ts";
import { Database } from "../../src/store/database.ts";
import { type ApiCommittee, apiTest, eventsOf, take, text } from "../support/api.ts";
import { runAleph } from "../support/command_line.ts";
import { runMain } from "../support/run_main.ts";
import { eventually } from "../support/system.ts";

const TOPIC = "orders/é +&<b>\u202e";
const QUERY = `topic=${encodeURIComponent(TOPIC)}`;
const UPGRADE = { code: "unsupported", message: /needs rules 2.*aleph committee upgrade/ };

const entries = (log: Log, options: ReadOptions = {}) => Array.fromAsync(log.log(options));
const indexes = (found: { index: number }[]) => found.map(({ index }) => index);

/** Answers as the first release does: it knows no filter, and only pages of version 1. */
function released(c: ApiCommittee) {
  return c.front(0, (url, pass) => {
    const unknown = ["topic", "since"].find((name) => url.searchParams.has(name));
    const message = `unknown query parameter "${unknown}"; this route takes from, limit, wait`;
    if (unknown) return Response.json({ error: { code: "invalid", message } }, { status: 400 });
    if (url.pathname !== "/v1/log") return pass();
    return fetch(`${c.urls[0]}/v1/log${url.search}`, { headers: { accept: PAGE_TYPES[1] } });
  });
}

apiTest("times and topics reach every kind of reader", { nodes: 4 }, async (c, t) => {
  using client = connect({ members: c.urls });
  using checking = connect({ members: c.urls, peers: c.peers });
  const page = async (query: string) => {
    const { entries, next } = (await c.call(0, `/v1/log?${query}`)).body;
    return [indexes(entries), next];
  };
  await checking.submitBatch(["0", "1"], { topic: TOPIC, idempotencyKey: "same" });
  await checking.submitBatch(["0", "1"], { topic: "other", idempotencyKey: "same" });
  await c.post(0, `/v1/messages?${QUERY}`, "4");
  const first = (await entries(client))[0]!.time!;
  await eventually("a later time", async () => {
    const { index } = await client.submit("plain");
    return (await entries(client, { from: index }))[0]!.time! > first;
  });
  const all = await entries(client);
  const end = all.length;
  await c.logged(end);
  const since = all.find(({ time }) => time! > first)!.time!;
  const late = all.filter(({ time }) => time! >= since);

  await t.step("pages in JSON", async () => {
    const [entry] = (await c.call(1, "/v1/log?limit=1")).body.entries;
    assert.deepEqual([entry.topic, entry.time], [TOPIC, new Date(first).toISOString()]);
    assert.deepEqual(await page(QUERY), [[0, 1, 4], end]);
    assert.deepEqual(await page(`${QUERY}&limit=1`), [[0], 1]);
    assert.deepEqual(await page(`${QUERY}&from=1&limit=2`), [[1, 4], 5]);
    assert.deepEqual(await page("topic=none"), [[], end]);
    assert.deepEqual(await page(`since=${since.replace("Z", "+00:00")}`), [indexes(late), end]);
    assert.deepEqual(await page("since=2999-01-01T00:00Z"), [[], end]);
    for (
      const path of ["log?since=2026-03-01", "log/stream?topic=", "validated/stream?topic=%00"]
    ) {
      assert.equal((await c.call(0, `/v1/${path}`)).status, 400, path);
    }
    assert.equal((await c.post(0, "/v1/messages?topic=%FF", "x")).status, 400);
  });

  await t.step("the released binary page has every entry, without time or topic", async () => {
    const bytes = await (await fetch(`${released(c)}/v1/log`)).bytes();
    const bare = all.map(({ time: _, topic: __, ...entry }) => entry);
    assert.deepEqual([bytes[0], [...entriesOf(decodeLogPage(bytes, 0).batches, 0)]], [1, bare]);
  });

  await t.step("clients, checking or not", async () => {
    for (const log of [client, checking]) {
      assert.deepEqual(await entries(log), all);
      assert.deepEqual(await entries(log, { topic: TOPIC, from: 1 }), [all[1], all[4]]);
      assert.deepEqual(await entries(log, { since: new Date(since) }), late);
      assert.deepEqual(await entries(log, { topic: "none" }), []);
      assert.deepEqual(await entries(log, { since: "2999-01-01T00:00Z" }), []);
    }
  });

  await t.step("a checking client passes over a member that hides or strips entries", async () => {
    const hider = c.front(0, async (url, pass) => {
      if (url.pathname !== "/v1/log") return await pass();
      const page = decodeCheckedPage(await (await pass()).bytes());
      const blocks = page.blocks.map((block) => ({ ...block, batches: undefined }));
      return new Response(encodeCheckedPage({ ...page, blocks }) as BodyInit);
    });
    const unproved = c.front(
      0,
      (url, pass) =>
        url.pathname === "/v1/log"
          ? new Response(encodeLogPage({ batches: [], next: end }, 2) as BodyInit)
          : pass(),
    );
    const cases = [[hider, TOPIC], [unproved, TOPIC], [released(c), undefined]] as const;
    for (const [liar, topic] of cases) {
      const caught: string[] = [];
      const onMemberError = (_: AlephError, member: string) => caught.push(member);
      using client = connect({ members: [liar, c.urls[1]!], peers: c.peers, onMemberError });
      const found = await take(client.log({ topic, from: 4, follow: true }), 1);
      assert.deepEqual([found, caught], [[all[4]], [liar]]);
    }
  });

  await t.step("a stream's id moves past what does not match", async () => {
    const response = await fetch(`${c.urls[0]}/v1/log/stream?${QUERY}`, {
      headers: { "last-event-id": "0" },
    });
    let seen = "";
    for await (const piece of response.body!.pipeThrough(new TextDecoderStream())) {
      if ((seen += piece).endsWith(`id: ${end - 1}\n\n`)) break;
    }
    assert.deepEqual(seen.match(/(?<=^id: )\d+/gm)!.map(Number), [1, 4, end - 1]);
  });

  await t.step("followers wait for their topic", async () => {
    const streams = await Promise.all(
      ["log", "validated"].map((name) => fetch(`${c.urls[0]}/v1/${name}/stream?topic=new`)),
    );
    const poll = page(`topic=new&from=${end}&wait=30&limit=1`);
    const followed = [client, checking].map((log) =>
      take(log.log({ topic: "new", follow: true }), 1)
    );
    await client.submit("passed", { topic: "other" });
    await client.submit("awaited", { topic: "new" });
    assert.deepEqual(await poll, [[end + 1], end + 2]);
    for (const found of followed) assert.deepEqual(indexes(await found), [end + 1]);
    for (const stream of streams) {
      const { data } = (await take(eventsOf(stream), 1))[0]!;
      assert.deepEqual([data.topic, atob(data.data)], ["new", "awaited"]);
    }
  });

  await t.step("the commands", async () => {
    const api = ["--api", c.urls[0]!, "--topic", TOPIC];
    assert.equal((await runAleph(["submit", ...api, "typed"])).out, `${end + 2}\n`);
    const { time } = (await entries(client, { from: end + 2 }))[0]!;
    const flags = ["--since", since, "--from", "5", "--format", "long", "--peers", c.peers];
    const { out } = await runAleph(["log", ...api, ...flags]);
    assert.equal(out, `${end + 2}\t${time}\torders/é +&<b>\\u202e\ttyped\n`);
    const vague = await runMain("log", ...api, "--since", "2026-03-01 09:30");
    assert.deepEqual([vague.code, /--since has no time zone/.test(vague.stderr)], [2, true]);
    assert.equal((await runMain("submit", "--api", c.urls[0]!, "--topic", "a\tb", "x")).code, 2);
  });

  await t.step(
    "a lost index is reported by aleph check, and mended by an embedded node",
    async () => {
      await c.logged(end + 3);
      await c.stop(3);
      const [data, key] = [join(c.dir, "data-3"), localKeyPath(c.dir, 3)];
      const database = new Database(join(data, "store.db"), "write");
      database.run("DELETE FROM topics WHERE position = 4");
      database.commit();
      database.close();
      const { code, stdout } = await runMain(
        "check",
        "--peers",
        c.peers,
        "--data",
        data,
      );
      assert.match(stdout, /the index of topics lacks the batch at entry 4/);
      assert.equal(code, 1);
      await using node = await startNode({ peers: c.peers, key, data });
      await eventually(
        "the mend",
        async () => (await entries(node, { topic: TOPIC })).length === 4,
      );
      assert.deepEqual((await entries(node, { since })).slice(0, late.length), late);
      await eventually("readiness", () => node.status().ready);
      const validated = take(node.validated({ topic: "own" }), 1);
      await node.submit("passed");
      await node.submit("mine", { topic: "own" });
      assert.deepEqual((await validated).map((m) => [m.topic, text(m.data)]), [["own", "mine"]]);
    },
  );
});

apiTest("rules 1 give no times, and refuse a topic or a time by naming the upgrade", {
  rules: 1,
}, async (c) => {
  const old = released(c);
  for (const member of [c.urls[0]!, old]) {
    using client = connect({ members: [member] });
    await assert.rejects(client.submit("x", { topic: "a" }), UPGRADE);
    await assert.rejects(entries(client, { topic: "a" }), UPGRADE);
    await assert.rejects(entries(client, { since: new Date() }), UPGRADE);
  }
  for (const path of ["log/stream?since=2026-03-01T09:30Z", "validated/stream?topic=a"]) {
    const { status, body } = await c.call(0, `/v1/${path}`);
    assert.deepEqual([status, UPGRADE.message.test(body.error.message)], [400, true]);
  }
  await c.post(0, "/v1/messages", "x");
  const fields = ["index", "creator", "epoch", "level", "exclusive", "data"];
  assert.deepEqual((await c.call(0, "/v1/log")).body.entries.map(Object.keys), [fields]);
  for (const member of [c.urls[0]!, old]) {
    using client = connect({ members: [member], peers: c.peers });
    assert.deepEqual((await entries(client)).map(Object.keys), [fields]);
  }
});
