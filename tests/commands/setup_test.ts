import assert from "node:assert/strict";
import { readKeyFile } from "../../src/config/key_file.ts";
import { parsePeersFile, readPeersFile } from "../../src/config/peers_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { runMain } from "../support/run_main.ts";
import { systemTest } from "../support/system.ts";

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
