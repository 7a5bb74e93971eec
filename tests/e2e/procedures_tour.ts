/**
 * Takes one committee through the procedures of docs/operating, with the commands on those pages.
 * What the pages say in words, such as editing a file, is done here.
 */
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import type { MemberStatus } from "../../src/contract/status.ts";
import { ROOT } from "../support/api.ts";
import { examplesOf, readPage, replaced } from "../support/manual.ts";
import { Operator } from "../support/operator.ts";
import { programTest } from "../support/programs.ts";
import { eventually, systemTest } from "../support/system.ts";

/** The sections whose examples do not run here, and what covers them. */
const ELSEWHERE = {
  "configuration: TLS between peers": "tests/commands/certificates_test.ts runs it",
  "proxy: Behind a proxy": "tests/e2e/nginx_test.ts runs it",
  "installation: One executable": "the step executable of .ci/run does the same",
  "installation: With npm": "the step npm_install of .ci/run does the same",
  "installation: As a systemd service": "not run: it needs systemd",
  "installation: In containers": "not run: it needs Docker and a registry",
};

/** The examples of each section that has any, by "page: heading". */
function sections() {
  const found = new Map<string, string[]>();
  for (const file of readdirSync(join(ROOT, "docs/operating"))) {
    if (!file.endsWith(".md")) continue;
    for (const { heading, code } of examplesOf(readPage(`docs/operating/${file}`), "sh", "yaml")) {
      const name = `${file.replace(".md", "")}: ${heading}`;
      found.set(name, [...found.get(name) ?? [], code]);
    }
  }
  return found;
}

class Network implements AsyncDisposable {
  readonly #dir: string;
  readonly operators: Operator[] = [];
  members: Operator[] = [];
  #logLength = 0;

  constructor(dir: string) {
    this.#dir = dir;
  }

  /** The member whose node the procedures for one node are tried on. */
  get own() {
    return this.members[0]!;
  }

  /** Whoever approves after these may find that the change is already made. */
  get quorum() {
    return this.members.slice(0, Math.ceil(2 * this.members.length / 3));
  }

  newOperator(name: string) {
    this.operators.push(new Operator(this.#dir, name));
    return this.operators.at(-1)!;
  }

  /** Each member orders a message, and then all hold the same log and have seen no fork. */
  async assertWorks(...followers: Operator[]) {
    await each(this.members, (member) => member.until("readiness", (status) => status.ready));
    for (const { api } of this.members) {
      const response = await fetch(`http://${api}/v1/messages`, { method: "POST", body: "entry" });
      assert.equal((await response.json()).index, this.#logLength++);
    }
    const statuses = await each(
      [...this.members, ...followers],
      (node) => node.until("the whole log", (status) => status.logLength === this.#logLength),
    );
    assert.equal(new Set(statuses.map((status) => status.logHash)).size, 1);
    assert.deepEqual(statuses.flatMap((status) => status.forkers), []);
  }

  async [Symbol.asyncDispose]() {
    await each(this.operators, (operator) => operator.stop("SIGKILL"));
  }
}

function each<T>(operators: Operator[], action: (operator: Operator) => T) {
  return Promise.all(operators.map(action));
}

function send(file: string, from: Operator, to: Operator[], name = file) {
  for (const operator of to) operator.write(name, from.read(file));
}

/** The page's `keygen`, with this operator's name and a free port on loopback. */
function keygen(operator: Operator, commands: string) {
  const own = `--name ${operator.name} --url ws://${operator.peerAddress}`;
  return operator.type(commands.replace(/--name \S+ --url \S+/, own));
}

const takeOffice = (members: Operator[], draft: string) => {
  const keys = JSON.parse(draft).peers.map((peer: { publicKey: string }) => peer.publicKey).sort();
  return each(
    members,
    (member) => member.until("the new committee", ({ committee }) => `${committee}` === `${keys}`),
  );
};

/** The steps of "Removing a member", whose commands are those of adding one. */
async function voteOut(leaver: Operator, net: Network) {
  const [, , approve] = sections().get("membership: Adding a member")!;
  const others = net.members.filter((member) => member !== leaver);
  send("next.json", leaver, others);
  await leaver.type(approve!);
  const refusal = await fetch(`http://${leaver.api}/v1/messages`, { method: "POST", body: "x" });
  assert.deepEqual([refusal.status, (await refusal.json()).error.code], [503, "unavailable"]);
  assert.match(await leaver.type("aleph status"), /^waiting +0 bytes/m);
  await each(others.slice(0, net.quorum.length - 1), (member) => member.type(approve!));
  await leaver.reach("observing");
  await takeOffice(others, leaver.read("next.json"));
  await leaver.stop();
  await each(others, (member) => member.type("mv next.json peers.json"));
}

async function recover(net: Network, commands: string) {
  await net.own.type(commands);
  await net.own.logs(/recovered/);
}

/** Has promtool say which alerts fire if the node's metrics stay as they are for 20 minutes. */
async function assertAlerts(node: Operator, rules: string, expected: string[]) {
  const metrics = await (await fetch(`http://${node.api}/metrics`)).text();
  const input_series = [...metrics.matchAll(/^(\w.*) (\S+)$/gm)]
    .map(([, series, value]) => ({ series, values: `${value}+0x20` }));
  // How full this machine's disk is must not matter.
  const expr = 'count by (alertname) (ALERTS{alertstate="firing", alertname!="AlephDiskFilling"})';
  const exp_samples = expected.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 }));
  const promql_expr_test = [{ expr, eval_time: "20m", exp_samples }];
  node.write("rules.yml", rules);
  node.write(
    "alerts.yml",
    JSON.stringify({
      rule_files: ["rules.yml"],
      tests: [{ interval: "1m", input_series, promql_expr_test }],
    }),
  );
  await node.type("promtool test rules alerts.yml");
  return true;
}

/** In the order in which they run. Each takes one argument for each example of its section. */
const PROCEDURES: Record<string, (net: Network, ...examples: string[]) => Promise<void>> = {
  async "configuration: Setting up a committee"(net, makeKey, build, start) {
    net.members = [0, 1, 2, 3].map((i) => net.newOperator(`node-${i}`));
    Deno.mkdirSync(join(net.own.dir, "entries"));
    await each(net.members, async (member) => {
      net.own.write(`entries/${member.name}.txt`, await keygen(member, makeKey));
    });
    // On rules 1, so that there is something to upgrade.
    await net.own.type(replaced(build, { "peers build": "peers build --rules 1" }));
    send("peers.json", net.own, net.members);
    for (const shown of await each(net.members, (member) => member.type(start))) {
      assert.match(shown, /4 members[^]*^fingerprint /m);
    }
    await net.assertWorks();
    assert.match(await net.own.type("aleph doctor"), /No problems found/);
  },

  async "monitoring: Metrics"(net, configuration) {
    net.own.write("prometheus.yml", configuration);
    await net.own.type("promtool check config prometheus.yml");
  },

  async "monitoring: Alerts"(net, rules) {
    await eventually("no alert", () => assertAlerts(net.own, rules, []));
    const other = net.members[1]!;
    await other.stop();
    const expected = ["AlephMemberUnreachable", "AlephNoSpareMember"];
    await eventually("the alerts", () => assertAlerts(net.own, rules, expected));
    await other.type("aleph run");
  },

  async "operations: Upgrades"(net, wait) {
    await net.own.stop();
    await net.own.type("aleph run");
    assert.match(await net.own.type(wait), /active, ready/);
  },

  async "operations: From data folder format 1"(net, copy) {
    await net.own.stop();
    await net.own.type(`${copy}diff -r data data.format-1\naleph run`);
  },

  async "membership: Upgrading the rules"(net, upgrade) {
    await each(net.quorum, async (member) => {
      // `--require-all` refuses until the restarted members have been heard again.
      await eventually("every member's release", async () => {
        const { members } = await (await fetch(`http://${member.api}/v1/committee`)).json();
        return members.every((peer: MemberStatus) => peer.newestRules === 2);
      });
      await member.type(upgrade);
    });
    await each(net.members, (member) => member.until("rules 2", ({ rules }) => rules === 2));
  },

  async "followers: Adding a follower"(net, makeKey, start) {
    const follower = net.newOperator("audit");
    const entry = JSON.parse(await keygen(follower, makeKey));
    const [reload] = sections().get("operations: Reloading")!;
    const sources = net.members.slice(0, 2);
    await each(sources, async (source) => {
      source.edit("peers.json", (file) => file.followers = [entry]);
      await source.type(reload!);
      await source.logs(/reloaded --peers/);
    });
    send("peers.json", net.own, [follower]);
    await follower.type(start);
    await follower.reach("following");
    await net.assertWorks(follower);
    assert.match(await follower.type("aleph receipt 0 | aleph verify -"), /^Valid/);

    await each(sources, async (source) => {
      source.edit("peers.json", (file) => delete file.followers);
      await source.type(reload!);
    });
    await follower.until("no source", ({ peers }) => peers.every((peer) => !peer.connected));
    await follower.stop();
  },

  async "membership: Withdrawing an approval"(net, withdraw) {
    const proposals = async () => JSON.parse(await net.own.type("aleph status --json")).proposals;
    await net.own.type("aleph committee draft > next.json");
    net.own.edit("next.json", (file) => file.peers.pop());
    await net.own.type("aleph committee approve next.json");
    await eventually("the proposal", async () => (await proposals()).length === 1);
    await net.own.type(withdraw);
    await eventually("its withdrawal", async () => (await proposals()).length === 0);
  },

  async "membership: Adding a member"(net, makeKey, draft, approve, install) {
    const newcomer = net.newOperator("erin");
    const entry = JSON.parse(await keygen(newcomer, makeKey));
    await net.own.type(draft);
    net.own.edit("next.json", (file) => file.peers.push(entry));
    send("next.json", net.own, net.members);
    await each(net.quorum, (member) => member.type(approve));
    await takeOffice(net.members, net.own.read("next.json"));
    await each(net.members, (member) => member.type(install));
    send("peers.json", net.own, [newcomer]);
    await newcomer.type("aleph run");
    net.members.push(newcomer);
  },

  async "membership: Removing a member"(net) {
    const leaver = net.members[2]!;
    await leaver.type("aleph committee draft > next.json");
    leaver.edit("next.json", (file) => {
      file.peers = file.peers.filter((peer: Operator) => peer.name !== leaver.name);
    });
    await voteOut(leaver, net);
    net.members = net.members.filter((member) => member !== leaver);
  },

  async "membership: Replacing a key"(net, prepare, restart) {
    const owner = net.members[1]!;
    await owner.type("aleph receipt 0 > receipt.json");
    const entry = JSON.parse(await keygen(owner, prepare));
    owner.edit("next.json", (file) => {
      file.peers = file.peers.map((peer: Operator) => peer.name === owner.name ? entry : peer);
    });
    await voteOut(owner, net);
    await owner.type(restart);
    assert.equal((await owner.reach("active")).publicKey, entry.publicKey);
    assert.match(await owner.type("aleph verify receipt.json"), /^Valid/);
  },

  async "recovery: Backup"(net, backup) {
    const length = () => JSON.parse(net.own.read("backup/backup.json")).logLength;
    await net.own.type(backup);
    const first = length();
    await net.assertWorks();
    await net.own.type(backup);
    assert.equal(length(), first + net.members.length);
  },

  async "recovery: Checking a folder"(net, check) {
    await net.own.type(check);
  },

  async "recovery: Restore"(net, restore) {
    await net.own.stop();
    await recover(net, restore);
  },

  async "recovery: A lost disk"(net, start) {
    await net.own.stop("SIGKILL");
    await recover(net, `rm -r data data.*\n${start}`);
  },

  async "recovery: Damaged data"(net, startAnew) {
    await net.own.stop();
    net.own.write("data/store.db", "not a database");
    await assert.rejects(net.own.type("aleph check"), /database .* is damaged/);
    await recover(net, startAnew);
  },

  async "operations: Pruning"(net, start) {
    await net.own.stop();
    await net.own.type(replaced(start, { "20GiB": "1B" }));
    await net.own.until("pruning", ({ firstIndex }) => firstIndex > 0);
    const response = await fetch(`http://${net.own.api}/v1/log?from=0`);
    assert.deepEqual([response.status, (await response.json()).error.code], [410, "pruned"]);
  },

  async "configuration: Tokens"(net, start) {
    // From here on this node wants a token, so the others are asked whether the committee works.
    const node = net.members.shift()!;
    await node.stop();
    await node.type(start);
    const [auditor] = JSON.parse(node.read("tokens.json")).tokens;
    const as = (words: string) => node.type(`ALEPH_TOKEN=${auditor.token} aleph ${words}`);
    await as("status --wait");
    assert.match(await as("log --tail 1"), /\tentry/);
    await assert.rejects(as("submit no"), /aleph: .*auditor.*submit/);
    await assert.rejects(node.type("aleph status"), /aleph: .*token/);
  },

  async "operations: Reloading"(net, reload) {
    const node = net.operators[0]!;
    const [auditor, shop] = JSON.parse(node.read("tokens.json")).tokens;
    const answers = () =>
      Promise.all([auditor, shop].map(async ({ token }) => {
        const headers = { authorization: `Bearer ${token}` };
        const response = await fetch(`http://${node.api}/v1/status`, { headers });
        await response.body?.cancel();
        return response.status;
      }));
    assert.deepEqual(await answers(), [200, 200]);
    node.write("tokens.json", JSON.stringify({ tokens: [shop] }));
    await node.type(reload);
    await node.logs(/reloaded --tokens/);
    assert.deepEqual(await answers(), [401, 200]);

    node.write("tokens.json", "{");
    await node.type(reload);
    await node.logs(/kept the old --tokens/);
    assert.deepEqual(await answers(), [401, 200]);
  },
};

systemTest("every example for operators is run, or listed as not run here", () => {
  for (const name of sections().keys()) {
    assert.ok(name in PROCEDURES || name in ELSEWHERE, `nothing runs "${name}"`);
  }
  for (const name of Object.keys(ELSEWHERE)) assert.ok(sections().has(name), name);
  for (const [name, procedure] of Object.entries(PROCEDURES)) {
    assert.equal(sections().get(name)?.length ?? 0, procedure.length - 1, `examples in "${name}"`);
  }
});

programTest("promtool", "the operators' procedures work as written", async (_, dir, t) => {
  await using net = new Network(dir);
  for (const [name, procedure] of Object.entries(PROCEDURES)) {
    const passed = await t.step(name, async () => {
      await procedure(net, ...sections().get(name) ?? []);
      await net.assertWorks();
    });
    if (!passed) return;
  }
});
