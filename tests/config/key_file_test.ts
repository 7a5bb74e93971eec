import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { fromHex } from "../../src/base/bytes.ts";
import {
  formatKeyFile,
  parseKeyFile,
  readKeyFile,
  writeKeyFile,
} from "../../src/config/key_file.ts";
import { systemTest } from "../support/system.ts";

/** The first key pair of RFC 8032. */
const SECRET = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60";
const VERSION_1 = `{
  "version": 1,
  "publicKey": "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a",
  "secretKey": "ALEPH-SECRET-KEY-${SECRET}"
}
`;

Deno.test("a key file of version 1 is written and read", () => {
  assert.equal(formatKeyFile(fromHex(SECRET)), VERSION_1);
  for (const input of [VERSION_1, Buffer.from(`\ufeff${VERSION_1}`, "utf16le")]) {
    assert.equal(parseKeyFile(input, "k").toHex(), SECRET);
  }
});

Deno.test("a bad key file is refused without quoting it", () => {
  const cases: [string, RegExp][] = [
    [VERSION_1.replace("9d61", "9d62"), /does not give its public key/],
    [VERSION_1.replace(": 1", ": 2"), /version 2/],
    [VERSION_1.slice(0, -5), /damaged or no key file/],
    ["null", /no key file/],
    ['{"peers": []}', /is a peers file/],
  ];
  for (const [input, problem] of cases) {
    assert.throws(
      () => parseKeyFile(input, "k"),
      ({ message }: Error) => problem.test(message) && !message.includes(SECRET.slice(8, 16)),
    );
  }
});

systemTest("a key file is private and never overwritten", (dir) => {
  const path = `${dir}/new/key.json`;
  assert.throws(() => readKeyFile(path), /aleph keygen/);
  writeKeyFile(path, fromHex(SECRET));
  if (Deno.build.os !== "windows") assert.equal(Deno.statSync(path).mode! & 0o777, 0o600);
  assert.throws(() => writeKeyFile(path, new Uint8Array(32)), /overwritten/);
  assert.equal(readKeyFile(path).toHex(), SECRET);
  assert.throws(() => readKeyFile(dir), { name: "AlephError" });
});
