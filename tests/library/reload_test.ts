import assert from "node:assert/strict";
import { join } from "node:path";
import { connect, startNode } from "../../mod.ts";
import { localKeyPath, writeLocalCommittee } from "../../src/local/local_committee.ts";
import { programTest } from "../support/programs.ts";
import { issue } from "../support/setups.ts";
import { freePorts } from "../support/system.ts";

programTest("openssl", "an embedded node takes a new token and certificate", async (_, dir) => {
  writeLocalCommittee(dir, { nodes: 1, basePort: freePorts(1)[0]! });
  const [old, renewed] = [await issue(dir, "old", 90), await issue(dir, "renewed", 90)];
  await using node = await startNode({
    peers: join(dir, "peers.json"),
    key: localKeyPath(dir, 0),
    data: join(dir, "data"),
    api: { port: 0, token: "old", tls: { cert: old.cert, key: old.key } },
  });
  const submit = async (token: string, ca: string) => {
    using client = connect({ members: [node.apiUrl!], token, ca });
    return (await client.submit("x")).index;
  };

  // The key fits its certificate, but the runtime's TLS does not know the curve.
  const exotic = await issue(dir, "exotic", 90, "secp256k1");
  await assert.rejects(node.reload({ api: { tls: exotic } }), { code: "configuration" });
  await assert.rejects(node.reload({ tls: renewed }), /takes a restart/);
  await assert.rejects(node.reload({ api: { token: "" } }), /visible ASCII/);
  assert.equal(await submit("old", old.ca), 0);

  await node.reload({ api: { token: "new", tls: renewed } });
  assert.equal(await submit("new", renewed.ca), 1);
  await assert.rejects(submit("old", renewed.ca), { code: "forbidden" });

  const named = { name: "shop", token: "the-token-of-the-shop", rights: ["submit"] };
  await node.reload({
    api: { tokens: new TextEncoder().encode(JSON.stringify({ tokens: [named] })) },
  });
  assert.deepEqual([await submit(named.token, renewed.ca), await submit("new", renewed.ca)], [
    2,
    3,
  ]);
});
