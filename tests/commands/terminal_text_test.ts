import assert from "node:assert/strict";
import { utf8 } from "../../src/base/bytes.ts";
import { packMessages } from "../../src/poset/batch.ts";
import { text, withCommittee } from "../support/api.ts";
import { ALEPH } from "../support/command_line.ts";
import { programTest } from "../support/programs.ts";

const TOPIC = "<b>\u202et\u2066\u2028";
const MESSAGE = "<i>\x1b]0;title\x07\x1b[2J\u009b1m\r\n\u202em\u2067";
const SHOWN_TOPIC = "<b>\\u202et\\u2066\\u2028";
const SHOWN_MESSAGE = "<i>\\u001b]0;title\\u0007\\u001b[2J\\u009b1m\\u000d\\u000a\\u202em\\u2067";

programTest("script", "topics and messages stay text on a terminal", (script, dir) => {
  return withCommittee(dir, {}, async (c) => {
    await c.services[0]!.submit(packMessages([utf8(MESSAGE)]), { topic: TOPIC });
    const aleph = ALEPH.map((word) => `'${word}'`).join(" ");
    const commands = [
      "log --format long",
      "log --format raw",
      "receipt 0",
      `receipt 0 | ${aleph} verify -`,
    ];
    const { stdout, success } = await new Deno.Command(script, {
      args: ["-qec", commands.map((words) => `${aleph} ${words}`).join(" && "), "/dev/null"],
      env: { ALEPH_API: c.urls[0]!, ALEPH_PEERS: c.peers, ALEPH_TOKEN: "", SHELL: "/bin/sh" },
    }).output();
    const shown = text(stdout).replaceAll("\r\n", "\n");
    assert.ok(success, shown);
    assert.doesNotMatch(shown.replace(/[\t\n]/g, ""), /[\p{Cc}\p{Bidi_Control}\u2028]/u);
    assert.equal(shown.split(SHOWN_MESSAGE).length - 1, 3);
    assert.equal(shown.split(SHOWN_TOPIC).length - 1, 3);
  });
});
