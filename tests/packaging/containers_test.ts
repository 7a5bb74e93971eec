import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { Arguments } from "../../src/commands/command.ts";
import { command as status } from "../../src/commands/status.ts";
import { readKeyFile } from "../../src/config/key_file.ts";
import { ownPeer, readPeersFile } from "../../src/config/peers_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { ROOT } from "../support/api.ts";
import { execute } from "../support/cluster.ts";
import { ALEPH } from "../support/command_line.ts";
import { programTest } from "../support/programs.ts";
import { systemTest } from "../support/system.ts";

const read = (path: string) => Deno.readTextFileSync(join(ROOT, path));

programTest("sh", "the compose file's setup writes a committee once", async (sh, dir) => {
  const folders = ["node-0", "node-1"].map((name) => join(dir, name));
  const script = `aleph() { ${ALEPH.map((word) => `'${word}'`).join(" ")} "$@"; }\n` +
    read("packaging/write_committee.sh");
  const setUp = async () => {
    const { code, stderr } = await execute([sh, "-c", script, "setup", ...folders]);
    assert.equal(code, 0, stderr);
    return folders.map((folder) => readPeersFile(join(folder, "peers.json")));
  };
  const [roster, other] = await setUp();
  assert.deepEqual(other, roster);
  const { publicKey } = signerOf(readKeyFile(join(folders[1]!, "key.json")));
  assert.equal(ownPeer(roster!, publicKey, "peers").url, "ws://node-1:7100");

  // A lost volume gets no new key, and does not change the network.
  for (const name of ["key.json", "peers.json"]) Deno.removeSync(join(folders[0]!, name));
  assert.deepEqual(await setUp(), [roster, roster]);
  assert.ok(!existsSync(join(folders[0]!, "key.json")));
});

systemTest("the image's sources reach the builder, and its health check is a command", () => {
  const admitted = read(".dockerignore").match(/(?<=^!).*/gm)!;
  const copied = [...read("packaging/Dockerfile").matchAll(/^COPY (?!--)(.*) \S+$/gm)]
    .flatMap(([, paths]) => paths!.split(" "));
  assert.deepEqual(copied.sort(), admitted.sort());
  assert.ok(copied.every((path) => existsSync(join(ROOT, path))));
  for (const path of ["packaging/Dockerfile", "packaging/compose.yaml"]) {
    const words = JSON.parse(`[${/"aleph", "status", (.*)\]/.exec(read(path))![1]}]`);
    assert.equal(new Arguments(status, words).integer("wait", 0), 0, path);
  }
});
