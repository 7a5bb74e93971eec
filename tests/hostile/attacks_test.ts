import assert from "node:assert/strict";
import { systemTest } from "../support/system.ts";
import { API_ATTACKS } from "./api_attacks.ts";
import { Arena } from "./arena.ts";
import { PEER_ATTACKS } from "./peer_attacks.ts";

systemTest("a running node refuses bad input and goes on ordering", async (dir, t) => {
  await using arena = new Arena(dir);
  await arena.open();
  let submitted = (await arena.agreement()).logLength;
  for (const [name, attack] of Object.entries({ ...PEER_ATTACKS, ...API_ATTACKS })) {
    await t.step(name, async () => void (submitted += (await arena.withstand(attack)).length));
  }
  const { logLength, forkers } = await arena.agreement();
  assert.deepEqual({ logLength, forkers }, { logLength: submitted, forkers: [] });
  assert.doesNotMatch(arena.victim.log, /ERROR|\n\s+at /);
});
