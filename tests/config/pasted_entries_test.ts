import assert from "node:assert/strict";
import { formatKeyFile } from "../../src/config/key_file.ts";
import { membersOf, pastedEntries } from "../../src/config/pasted_entries.ts";
import { formatPeer } from "../../src/config/peers_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { savedForms } from "../support/saved_text.ts";

const secret = (i: number) => new Uint8Array(32).fill(i);
const peers = ["Acme Bank", "Zoë & Co", "b {x}"].map((name, i) => ({
  name,
  url: `wss://m${i}.example:7100`,
  publicKey: signerOf(secret(i)).publicKey,
}));
const [a, b, c] = peers.map(formatPeer) as [string, string, string];
const clean = `${a}\n${b}\n${c}\n`;
const read = (text: string | Uint8Array) => membersOf(pastedEntries(text, "mail"));

Deno.test("entries are found whatever mail and editors did to them", () => {
  const forms = {
    ...savedForms(clean),
    "another order": `${c},${a} ${b}`,
    "among prose": `Hi {team},\n"ours" is ${a}. Theirs:\n\n${b}\n${c}\n-- \nAnn {CTO}`,
    "a reply": `${a}\n\nOn Monday, Bo wrote:\n> ${b}\n> > ${c}\n> > ${a}\n`,
    "wrapped at spaces": clean.replaceAll(" ", "\n> "),
    "wrapped in values": clean.replace(/([\da-f]{30}|wss:\/\/m)/g, "$1\r\n"),
    "curly quotes": clean.replace(/"(.*?)"/g, "“$1”"),
    "German quotes": clean.replace(/"(.*?)"/g, "„$1“"),
    "odd spaces": clean.replace(/([:,]) /g, "$1\u00a0").replace(/[\da-f]{32}/g, "$&\u200b"),
    "links": clean.replace(/wss:[^"]*/g, "$&<$&>"),
    "quoted-printable": "Content-Transfer-Encoding: quoted-printable\n\n" +
      clean.replace(/.{70}/g, "$&=\n").replace("ë", "=C3=AB"),
    "a peers file": `{"network": "n", "peers": [${a},\n// ${a.replace("m0", "old")}\n${b},${c}]}`,
  };
  for (const [form, text] of Object.entries(forms)) assert.deepEqual(read(text), peers, form);
});

Deno.test("an entry that is damaged or contradicted is refused by its line", () => {
  const cases: [string, RegExp][] = [
    [`${a}\n${b.slice(0, -20)}\n${c}`, /mail:2:/],
    [`${a}\n\n${b.slice(20)}`, /mail:3:.*cut short/],
    [`${a}\n${b.replaceAll('"', "'")}`, /mail:2:.*not JSON/],
    [`${a}\n${b.replaceAll('"', "&quot;")}`, /mail:2:/],
    [`${a}\n${b.replace(/\w" }/, '" }')}`, /mail:2:.*63 hex digits/],
    [`${a}\n${b.replace(/wss:[^"]*/, "ws://HOST:PORT")}`, /mail:2:.*"url"/],
    [`${a}\n${a.replace("m0", "new")}`, /mail:2: .*"publicKey" and "name" of that at mail:1/],
    [`${a}\n${b.replace("m1", "m0")}`, /mail:2: .*"url" of that at mail:1/],
    [`{"founders": [], "peers": [${a}]}`, /aleph committee/],
    ["Sorry, forgot the attachment", /mail holds no entry/],
  ];
  for (const [text, message] of cases) assert.throws(() => read(text), message, text);
});

Deno.test("a pasted key file is refused, and its secret is not quoted", () => {
  assert.throws(
    () => read(`${a}\n${formatKeyFile(secret(7), peers[1])}`),
    ({ message }: Error) => /secret key is pasted/.test(message) && !message.includes("0707"),
  );
});
