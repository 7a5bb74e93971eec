import assert from "node:assert/strict";
import { newSecretKey, readKeyFile, writeKeyFile } from "../../src/config/key_file.ts";
import { formatPeersFile, parsePeersFile, readPeersFile } from "../../src/config/peers_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { runMain } from "../support/run_main.ts";
import { savedForms } from "../support/saved_text.ts";
import { freePorts, systemTest } from "../support/system.ts";

systemTest("keygen prints an entry for the peers file and never overwrites", async (dir) => {
  const words = ["keygen", "--key", `${dir}/key.json`, "--name", "acme", "--url", "wss://A.b:1/"];
  const made = await runMain(...words);
  const secret = readKeyFile(`${dir}/key.json`);
  assert.deepEqual(parsePeersFile(`{"network": "n", "peers": [${made.stdout}]}`, "p").peers, [
    { name: "acme", url: "wss://a.b:1", publicKey: signerOf(secret).publicKey },
  ]);
  assert.ok(!(made.stdout + made.stderr).includes(secret.toHex()));
  const again = await runMain(...words);
  assert.deepEqual([again.code, again.stdout], [1, ""]);
  assert.deepEqual(await runMain(...words, "--show", "--json"), { ...made, stderr: "" });
});

systemTest("init writes a committee, and says when it tolerates no fault", async (dir) => {
  const flags = ["--nodes", "3", "--base-port", "9000", "--epoch-units", "64"];
  const { stdout } = await runMain("init", `${dir}/a b`, ...flags);
  assert.match(stdout, /no fault is tolerated.*--key ['"].*node-2.key.json['"].*:9102/s);
  const { network, peers } = readPeersFile(`${dir}/a b/peers.json`);
  assert.equal(network.epochUnits, 64);
  assert.deepEqual(
    peers,
    [0, 1, 2].map((i) => ({
      name: `node-${i}`,
      url: `ws://127.0.0.1:${9000 + i}`,
      publicKey: signerOf(readKeyFile(`${dir}/a b/node-${i}/key.json`)).publicKey,
    })),
  );
  const json = JSON.parse((await runMain("init", `${dir}/four`, "--json")).stdout);
  assert.deepEqual([json.faulty, json.members.length], [1, 4]);
});

systemTest("a refused init or keygen writes nothing", async (dir) => {
  await runMain("keygen", "--key", `${dir}/node-2/key.json`);
  const cases: [string[], number, RegExp][] = [
    [["init", dir], 1, /node-2.key.json exists/],
    [["init", `${dir}/node-2/key.json`], 1, /cannot create key file/],
    [["init", `${dir}/x`, "--nodes", "129"], 2, /from 1 to 128/],
    [["init", `${dir}/x`, "--base-port", "65534"], 2, /from 1 to 65532/],
    [["init", `${dir}/x`, "--network", " "], 2, /--network must have 1 to 64/],
    [["keygen", "--key", `${dir}/k`, "--url", "host:1"], 2, /--url is "host:1"; write it like/],
  ];
  for (const [words, code, message] of cases) {
    const result = await runMain(...words);
    assert.match(result.stderr, message);
    assert.equal(result.code, code);
  }
  assert.deepEqual([...Deno.readDirSync(dir)].map((entry) => entry.name), ["node-2"]);
});

systemTest(
  "keygen --show gives the name and URL of the peers file, or of the key file",
  async (dir) => {
    const key = ["--key", `${dir}/key.json`];
    const made = await runMain("keygen", ...key, "--name", "acme", "--url", "wss://a.example:1");
    assert.equal((await runMain("keygen", ...key, "--show")).stdout, made.stdout);
    const moved = made.stdout.replace("a.example", "b.example");
    Deno.writeTextFileSync(`${dir}/peers.json`, `{"network": "n", "peers": [${moved}]}`);
    assert.equal((await runMain("keygen", ...key, "--show")).stdout, moved);

    writeKeyFile(`${dir}/bare.json`, newSecretKey());
    const bare = await runMain("keygen", "--key", `${dir}/bare.json`, "--show");
    assert.match(bare.stderr, /No file here has this key's URL/);
  },
);

systemTest("peers build gives one file and one fingerprint, in any order", async (dir) => {
  const forms = ["Notepad", "PowerShell", "UTF-8", "CR"];
  const files: string[] = [];
  for (const [i, port] of freePorts(4).entries()) {
    const entry = ["--name", `m${i}`, "--url", `ws://127.0.0.1:${port}`];
    const { stdout, stderr } = await runMain("keygen", "--key", `${dir}/${i}.key`, ...entry);
    files.push(`${dir}/${i}.txt`);
    Deno.writeFileSync(files[i]!, savedForms(stderr + stdout)[forms[i]!]!);
  }
  const build = (name: string, paths: string[]) =>
    runMain("peers", "build", "--network", name, ...paths);
  const printsOf = (text: string) => text.match(/(\w{4}-){7}\w{4}/g)!;
  const built = await build("trade", files);
  assert.deepEqual(await build("trade", files.toReversed()), built);
  const [print] = printsOf(built.stderr);
  assert.notEqual(printsOf((await build("Trade", files)).stderr)[0], print);
  assert.notEqual(printsOf((await build("trade", files.slice(1))).stderr)[0], print);

  const peers = `${dir}/peers.json`;
  Deno.writeTextFileSync(peers, built.stdout.replace('"m0"', '"renamed"'));
  const flags = [`--key=${dir}/0.key`, `--data=${dir}/data`, `--api=127.0.0.1:${freePorts(1)[0]}`];
  assert.deepEqual(printsOf((await runMain("doctor", "--peers", peers, ...flags)).stdout), [print]);

  // A change of members keeps the network's fingerprint, and adds one for the members.
  const roster = readPeersFile(peers);
  const without = async (i: number) => {
    Deno.writeTextFileSync(
      peers,
      formatPeersFile({ ...roster, peers: roster.peers.toSpliced(i, 1) }),
    );
    return printsOf((await runMain("peers", "show", peers)).stdout);
  };
  const [first, second] = [await without(0), await without(1)];
  assert.deepEqual([first[0], second[0]], [print, print]);
  assert.notEqual(first[1], second[1]);
});

systemTest("init and peers build write followers, which change no fingerprint", async (dir) => {
  const { stdout } = await runMain("init", dir, "--nodes=2", "--followers=1");
  assert.match(stdout, /each follower:\s+aleph run .*node-2.key.json.*:7202\n$/);
  const roster = readPeersFile(`${dir}/peers.json`);
  const entries = [];
  for (const i of [0, 1, 2]) {
    entries.push((await runMain("keygen", "--show", `--key=${dir}/node-${i}/key.json`)).stdout);
  }
  Deno.writeTextFileSync(`${dir}/entries`, entries.join(""));
  const build = (path: string, names: string) =>
    runMain("peers", "build", "--network=local", `--followers=${names}`, `${dir}/${path}`);
  assert.deepEqual(parsePeersFile((await build("entries", "node-2")).stdout, "built"), roster);
  assert.match((await build("entries", "node-3")).stderr, /no entry is named "node-3"/);
  assert.match((await build("entries", "node-0,node-1, node-2")).stderr, /needs a member/);
  assert.match((await build("peers.json", "node-2")).stderr, /a peers file with settings/);
});
