import assert from "node:assert/strict";
import { checkToken } from "../../src/config/token.ts";
import { parseTokensFile } from "../../src/config/tokens_file.ts";
import FILE from "../fixtures/tokens.json" with { type: "text" };
import { savedForms } from "../support/saved_text.ts";

const AUDITOR = "hush-0123456789-auditor";

Deno.test("a tokens file reads the same however it was saved", () => {
  const typed = FILE.replace('["read"]', '[" Read ",]').replace(AUDITOR, ` ${AUDITOR}\u00a0`);
  for (const [form, input] of Object.entries({ ...savedForms(FILE), typed })) {
    assert.deepEqual(parseTokensFile(input, "tokens.json"), [
      { name: "Zoë the auditor", token: AUDITOR, rights: ["read"] },
      { name: "shop", token: "hush-0123456789/shop+=", rights: ["read", "submit"] },
    ], form);
  }
  assert.deepEqual(parseTokensFile('{"tokens": []}', "tokens.json"), []);
});

Deno.test("a wrong tokens file gets its place and cause, and no token shows", () => {
  const cases: [string, RegExp][] = [
    ["", /1:1: the file is empty/],
    [AUDITOR, /1:1: this is not JSON/],
    [`{"${AUDITOR}": ["read"]}`, /1:2: unknown field; the fields .* "tokens"/],
    [FILE.replace(`"token": "${AUDITOR}"`, `"${AUDITOR}": ""`), /4:\d+: unknown field;/],
    [FILE.replace('"read"', `"${AUDITOR}"`), /4:\d+: "rights" may hold only "read", "submit"/],
    [FILE.replace('"read"', '"read, submit"'), /each in its own quotes/],
    [FILE.replace('["read"]', "[]"), /"rights" has 0 entries/],
    [FILE.replace(', "rights": ["read"]', ""), /4:5: a token lacks "rights"/],
    [FILE.replace(AUDITOR, "hush"), /"token" must be 16 to 1024/],
    [FILE.replace(AUDITOR, `Bearer ${AUDITOR}`), /without spaces/],
    [FILE.replace("/shop+=", "-auditor"), /5:5: this "token" is also on line 4/],
    [FILE.replace("Zoë the auditor", "shop"), /5:5: this "name" is also on line 4/],
    [FILE.replace('"shop"', `"${AUDITOR}"`), /5:5: "name" holds a token/],
    [FILE.replace('"shop"', '"a\\u202eb"'), /"name" must be 1 to 64/],
  ];
  for (const [text, cause] of cases) {
    assert.throws(() => parseTokensFile(text, "tokens.json"), ({ message }: Error) => {
      assert.match(message, cause);
      assert.doesNotMatch(message, /hush/);
      return true;
    });
  }
  assert.throws(() => checkToken(FILE), /named tokens .* --tokens$/);
});
