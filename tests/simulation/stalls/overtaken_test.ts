/** A faulty member can bring first whatever an honest peer is asked for. That peer is not to blame. */
import assert from "node:assert/strict";
import type { Message } from "../../../src/engine/messages.ts";
import type { Unit } from "../../../src/poset/unit.ts";
import { decodeMessage } from "../../../src/transport/wire.ts";
import { Cones } from "../../support/cones.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

Deno.test("a sponsor that overtakes every honest page of its cones does not set the pace", () => {
  using run = new Cones(7, [5], 12_500, { jitter: 0 });
  const { victim, world: { links } } = run;
  const chain = [run.extend(5, [])];
  run.convict({ 5: chain });
  let [asked, sent, due] = [false, 1, 1];
  const overtake = () => {
    if (!asked || due <= sent) return;
    run.sendUnits(victim.key, run.sponsors.slice(sent, due));
    run.sendAncestors(victim.key, chain.slice(sent, due).reverse());
    run.claim(victim.key, 1e6);
    [asked, sent] = [false, due];
  };
  run.onVictim = ({ type }) => {
    asked ||= type === "getUnits";
    overtake();
  };
  const send = links.send.bind(links);
  links.send = (end, frame) => {
    send(end, frame);
    const message = decodeMessage(frame, 2);
    if (end.route.from !== victim || !end.route.to.honest || message.type !== "getAncestors") {
      return;
    }
    const { poset } = end.route.to.engine.view;
    for (const hash of message.wanted) {
      const top = poset.get(hash)!.tops[chain[0]!.creator] as Unit | undefined;
      due = Math.max(due, 1 + (top?.height ?? 0));
    }
    overtake();
  };
  run.claim(victim.key, 1e6);
  run.pass(200);
  run.sponsorEvery(100, () => {
    chain.push(run.extend(5, [chain.at(-1)!, ...run.rise(4)]));
    return chain.slice(-1);
  });
  run.pass(3000);
  const slowdown = run.latency(0, 10) / run.silentMs;
  assert.ok(sent > 10 && slowdown < 2, `${sent} units sent, ${slowdown} times`);
});

Deno.test("a peer whose pages of units came from others meanwhile is asked again at once", () => {
  using run = new Scenario(4, [3], { jitter: 0 });
  const [asker, peer] = [run.machine(0), run.machine(3)];
  peer.conduct = MUTE;
  run.pass(500);
  const status = peer.engine.epoch.statusFor(asker.key);
  const heights = status.heights.with(peer.engine.view.self!, 5);
  const next = { creator: peer.engine.view.self!, height: 1, size: 200 };
  let requests = 0;
  const hear = (_: string, message: Message) => {
    if (message.type !== "getUnits") return undefined;
    requests++;
    run.post(0);
    run.world.agenda.after(30, () => {
      const parcels = run.parcels([asker.engine.view.poset.units.at(-1)!.header]);
      peer.send(asker.key, { type: "units", epoch: 0, parcels, more: true, next, heights });
    });
    return undefined;
  };
  peer.conduct = { ...MUTE, hear };
  peer.send(asker.key, { ...status, heights, yours: undefined });
  run.pass(2000);
  assert.ok(requests > 30, `${requests} requests`);
});
