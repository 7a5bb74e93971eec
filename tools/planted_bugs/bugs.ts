/** Bugs for the simulator to find. Each replaces one piece of text that stands once in its file. */
export interface PlantedBug {
  readonly name: string;
  readonly file: string;
  readonly find: string;
  readonly put: string;
  /** Other defences that would hide the bug, and are taken out with it. */
  readonly also?: readonly PlantedBug[];
}

const NO_DEFERRAL: PlantedBug = {
  name: "parents that peers lack taken at once",
  file: "src/engine/creation/deferral.ts",
  find: "while (this.#seen < poset.units.length) {",
  put: "while (false) {",
};

const NO_RELAY: PlantedBug = {
  name: "no units relayed",
  file: "src/engine/engine.ts",
  find: "this.#epoch.relay.tick();",
  put: "",
};

export const PLANTED_BUGS: readonly PlantedBug[] = [
  {
    name: "a quorum one too small",
    file: "src/crypto/committee.ts",
    find: "return Math.ceil(2 * members / 3);",
    put: "return Math.max(1, Math.ceil(2 * members / 3) - 1);",
  },
  {
    name: "the paper's round-2 rejection",
    file: "src/ordering/voting.ts",
    find: "vote === 1 || !voter.supportBelow.has(this.#question.candidate) ? vote : undefined",
    put: "vote",
  },
  {
    name: "no rival check in the first vote",
    file: "src/ordering/voting.ts",
    find: " && !voter.supportBelow.hasRivalOf(candidate)",
    put: "",
  },
  {
    name: "sending before persisting",
    file: "src/node/member.ts",
    find: "this.#waiting = none();",
    put: "this.#waiting = none(); const early = due.sends.splice(0);" +
      "for (const { peer, frame } of early) this.#outlet.send(peer, frame);" +
      "if (early.length > 0) this.commit();",
  },
  {
    name: "acknowledging before persisting",
    file: "src/node/member.ts",
    find: " + due.deliveries.length",
    put: "",
  },
  {
    name: "bodies never synced",
    file: "src/store/store.ts",
    find: "this.#options.segments.flush()?.now();",
    put: "",
  },
  {
    name: "a barrier passed by an older unit",
    file: "src/engine/barrier/unit_barrier.ts",
    find: "const unit = this.#view.own!;",
    put: "const unit = this.#view.own!.parents[0] ?? this.#view.own!;",
  },
  {
    name: "a follower's barrier passed on one voucher",
    file: "src/engine/barrier/voucher_barrier.ts",
    find: ".length > faulty",
    put: ".length > 0 * faulty",
  },
  {
    name: "a follower believes the vouchers that it is passed",
    file: "src/engine/following/inquiries.ts",
    find: "if (valid) return true;",
    put: "if (valid || answer) return true;",
  },
  {
    name: "a frame of the journal never synced",
    file: "src/store/store.ts",
    find: "yield write();",
    put: "write();",
  },
  {
    name: "large bodies not synced before their frame",
    file: "src/store/store.ts",
    find: "if (bodiesSync !== undefined) yield bodiesSync;",
    put: "",
  },
  {
    name: "effects of later events carried out with a commit",
    file: "src/node/member.ts",
    find: "this.#carryOut(commit.consequences);",
    put:
      "this.#carryOut(commit.consequences); this.#carryOut(this.#waiting); this.#waiting = none();",
  },
  {
    name: "an undecided candidate passed over",
    file: "src/ordering/timing.ts",
    find: "if (verdict === undefined) return undefined;",
    put: "if (verdict === undefined) { if (member === order.at(-1)) return undefined; continue; }",
  },
  {
    name: "a supermajority one too small",
    file: "src/ordering/voting.ts",
    find: "return supMaj(ancestors, proposal, quorum);",
    put: "return supMaj(ancestors, proposal, Math.max(1, quorum - 1));",
  },
  {
    name: "coin shares not verified",
    file: "src/ordering/leaderless_coin.ts",
    find: "share && this.#isValid(dealing, ancestor, share)",
    put: "share",
  },
  {
    name: "coin shares a level late",
    file: "src/ordering/leaderless_coin.ts",
    find: "level <= prime.level - 3",
    put: "level <= prime.level - 4",
  },
  {
    name: "exclusive batches released without a validator",
    file: "src/ordering/sequencer.ts",
    find: "let unit = newestValidated(validator, creator);",
    put: "let unit: Unit | undefined = [...waiting.keys()].at(-1);",
  },
  {
    name: "promises made past the final level",
    file: "src/ordering/promises.ts",
    find: "collect(certainLevel: number): Carried[] {",
    put: "collect(certainLevel: number): Carried[] { certainLevel = Infinity;",
  },
  {
    name: "validation by one member too few",
    file: "src/poset/validation.ts",
    find: "quorumOf(validator.tops.length));",
    put: "Math.max(1, quorumOf(validator.tops.length) - 1));",
  },
  {
    name: "units' signatures not checked",
    file: "src/poset/header.ts",
    find: "if (!verify(key,",
    put: "if (false && !verify(key,",
  },
  {
    name: "no limit on the units of a level",
    file: "src/poset/validity.ts",
    find: "unit.run > limits.unitsPerLevel",
    put: "false",
  },
  {
    name: "signing at once after a lost disk",
    file: "src/engine/creation/signing_guard.ts",
    find: "#cleared = false;\n  readonly",
    put: "#cleared = true;\n  readonly",
  },
  {
    name: "leftovers not proposed in the next epoch",
    file: "src/engine/creation/outbox.ts",
    find: "carryOver(): void {\n    this.#unproposed = new Map(this.#all);",
    put: "carryOver(): void {",
  },
  {
    name: "repeated batches not left out",
    file: "src/engine/log_tip.ts",
    find: "if (this.indexOf(id, logLength) !== undefined) continue;",
    put: "",
  },
  {
    name: "served blocks not checked",
    file: "src/engine/sync/epoch_download.ts",
    find: "rootOf(partial) !== header.root",
    put: "false",
  },
  {
    name: "a seal's signers counted twice",
    file: "src/ordering/seal.ts",
    find: "seen.has(signer)",
    put: "false",
  },
  {
    name: "no limit on units without parents",
    file: "src/engine/sync/intake.ts",
    find: "pool.units.size > 0 && fullness > 1",
    put: "false",
  },
  {
    name: "the highest clock sets the time",
    file: "src/ordering/agreed_time.ts",
    find: "faultyOf(tops.length) + 1",
    put: "1",
  },
  {
    name: "the lowest clock sets the time",
    file: "src/ordering/agreed_time.ts",
    find: "faultyOf(tops.length) + 1",
    put: "clocks.length",
  },
  {
    name: "a block's time may fall",
    file: "src/engine/log_tip.ts",
    find: "this.#header?.time ?? 0",
    put: "0",
  },
  {
    name: "members passed over by the view, not by settled cones",
    file: "src/ordering/timing.ts",
    find: "this.#splits?.note(units);",
    put: "this.#splits?.note(this.#poset.primesAt(level + 1));",
  },
  {
    name: "a leaving member keeps its batches",
    file: "src/engine/creation/handoff.ts",
    find: "if (submissions.length === 0) return;",
    put: "if (submissions.length >= 0) return;",
  },
  {
    name: "an announced size not checked",
    file: "src/engine/sync/repair.ts",
    find: "next.size > MAX_UNIT_BYTES + MAX_HEADER_BYTES",
    put: "false",
  },
  {
    name: "no limit on the outbox",
    file: "src/engine/creation/outbox.ts",
    find: "this.size >= outboxBatches",
    put: "false",
  },
  {
    name: "no limit on a sponsor's cone",
    file: "src/engine/sync/sponsors.ts",
    find: " && sponsorship.hasRoom()",
    put: "",
  },
  {
    name: "a late sponsor's work discarded",
    file: "src/engine/sync/sponsorship.ts",
    find: "if (this.collecting) return false;",
    put: "if (this.collecting) return this.#context.now > this.#startedAt + 10_000;",
  },
  {
    name: "a limit on a sponsor's cone that never grows",
    file: "src/engine/sync/sponsorship.ts",
    find: "return isDue(this.#context, this.#startedAt + (fullness ** 2 - 1) * stagedGrowthMs);",
    put: "return fullness <= 1;",
  },
  {
    name: "a new connection gets the next turn",
    file: "src/engine/sync/repair.ts",
    find: 'this.#fetcher.schedule("units", wishes);',
    put: "const kept = this as { quietUntil?: number }; const order = [...peers.keys()];" +
      'const free = wishes.filter(({ peer }) => this.#fetcher.isFree("units", peer));' +
      "if (free.length === 0 || !isDue(this.#context, kept.quietUntil ?? 0)) return;" +
      "kept.quietUntil = this.#context.now + 200;" +
      "free.sort((a, b) => order.indexOf(b.peer) - order.indexOf(a.peer));" +
      'this.#fetcher.schedule("units", free.slice(0, 1));',
    also: [NO_DEFERRAL, NO_RELAY],
  },
  {
    name: "any reply renews a keeper's time",
    file: "src/engine/sync/keepers.ts",
    find: "2 * roundTripMs + bytes / rate",
    put: "CREDIT_MS + bytes / rate",
  },
  {
    name: "epochs skipped on one member's seal",
    file: "src/engine/sync/catch_up.ts",
    find: "this.#horizon.sureLength",
    put: "this.#horizon.newest!.logLength",
  },
  {
    name: "a wait measured from a time that includes it",
    file: "src/engine/sync/repair.ts",
    find: "if (!isDue(context, since + grace * context.tuning.waits)) return undefined;",
    put: "const kept = record as { wait?: number };" +
      "if (!isDue(context, since + (kept.wait ?? grace))) return undefined;" +
      "kept.wait = Math.min(1500, 1.5 * (context.now - since + 2 * grace));",
  },
  {
    name: "every peer asked for the same page",
    file: "src/engine/sync/fetcher.ts",
    find: "const waits = bulkBytes &&",
    put: "const waits = false &&",
  },
  {
    name: "a wait that brought nothing is forgotten",
    file: "src/engine/sync/patience.ts",
    find: "const FORGIVEN = 1 / 12;",
    put: "const FORGIVEN = 200;",
    also: [NO_DEFERRAL, NO_RELAY],
  },
  {
    name: "a false unit in its creator's pool goes unnoticed",
    file: "src/engine/sync/intake.ts",
    find: "this.#checkCreatorsPool(header);",
    put: "",
    also: [NO_DEFERRAL],
  },
  NO_DEFERRAL,
  {
    name: "no head start on one member's complaint",
    file: "src/engine/creation/suspects.ts",
    find: "complaints.set(member, level + SUSPECT_LEVELS);",
    put: "",
  },
  {
    name: "a suspect's units passed on without limit",
    file: "src/engine/sync/ration.ts",
    find: "const SHARE = 1 / 8;",
    put: "const SHARE = 1e6;",
  },
  {
    name: "every validator rescans its chain",
    file: "src/ordering/promises.ts",
    find: "this.#count(chain, newestValidated(validator, creator), validator.creator, promised);",
    put: "for (let h = 0; h < chain.unpromised; h++) chainAt(validator, h);" +
      "this.#count(chain, newestValidated(validator, creator), validator.creator, promised);",
  },
];

/** The file's text with the bug. Throws if the code has changed under the patch. */
export function plant({ name, file, find, put }: PlantedBug, text: string): string {
  const parts = text.split(find);
  if (parts.length === 2) return parts.join(put);
  throw new Error(
    `"${name}" matches ${file} ${parts.length - 1} times; mend tools/planted_bugs/bugs.ts`,
  );
}
