import assert from "node:assert/strict";
import { check, emptyHistory, type History } from "../../tools/support/history.ts";

const entry = (index: number, message: string, origin = "") => ({ index, message, origin });

/** Messages a, b and c in turn at three hosts, d only accepted, and e without an answer. */
function sound(): History {
  const log = () => [..."abcd"].map((message, index) => entry(index, message));
  const hosts = [0, 1, 2];
  return {
    ...emptyHistory(),
    writes: [
      ...hosts.map((i) => ({
        message: "abc"[i]!,
        sentAt: 10 * i,
        ordered: { host: i, index: i, at: 10 * i + 5 },
      })),
      { message: "d", sentAt: 30, accepted: true },
      { message: "e", sentAt: 30 },
    ],
    reads: hosts.map((host) => ({ host, from: 0, entries: log().slice(0, 3), at: 28 })),
    barriers: [{ host: 2, sentAt: 16, logLength: 2, cutOff: true }],
    windows: [{ faults: "none", members: hosts, healed: true, from: 0, to: 29 }],
    twinned: ["twinned key"],
    forkers: ["twinned key"],
    finalLogs: hosts.map(log),
  };
}

const everywhere = (h: History, change: (log: ReturnType<typeof entry>[]) => unknown) =>
  h.finalLogs!.forEach(change);

const SPOILED: [what: string, kind: string, spoil: (h: History) => unknown][] = [
  ["two logs", "diverged", (h) => h.finalLogs![1]![3] = entry(3, "e")],
  ["two creators of an entry", "diverged", (h) => h.finalLogs![1]![3] = entry(3, "d", "other")],
  ["an entry that a restart changed", "diverged", (h) => {
    h.reads.push({ host: 0, from: 3, entries: [entry(3, "e")], at: 40 });
  }],
  ["a skipped index", "gap", (h) => everywhere(h, (log) => log[3] = entry(4, "d"))],
  ["a message twice", "doubled", (h) => everywhere(h, (log) => log.push(entry(4, "d")))],
  ["a message from nobody", "invented", (h) => everywhere(h, (log) => log.push(entry(4, "z")))],
  ["an accepted message missing", "lost", (h) => everywhere(h, (log) => log.pop())],
  [
    "an ordered message missing",
    "lost",
    (h) => h.writes[4]!.ordered = { host: 0, index: 4, at: 50 },
  ],
  ["one short log", "lost", (h) => h.finalLogs![2]!.pop()],
  ["a false index", "misplaced", (h) => h.writes[3]!.ordered = { host: 0, index: 4, at: 50 }],
  ["a message before an earlier acknowledgement", "reordered", (h) => {
    h.writes[0] = { message: "a", sentAt: 16, ordered: { host: 0, index: 0, at: 17 } };
  }],
  ["a message before an entry that was read earlier", "reordered", (h) => {
    h.reads.push({ host: 0, from: 3, entries: [entry(3, "d")], at: 12 });
  }],
  ["a barrier that misses an acknowledged entry", "stale", (h) => {
    h.barriers.push({ host: 2, sentAt: 16, logLength: 1, cutOff: true });
  }],
  ["a barrier that misses an entry that was read", "stale", (h) => {
    h.reads.push({ host: 0, from: 3, entries: [entry(3, "d")], at: 40 });
    h.barriers.push({ host: 1, sentAt: 41, logLength: 3, cutOff: false });
  }],
  ["a barrier past the end of the log", "invented", (h) => {
    h.barriers.push({ host: 1, sentAt: 41, logLength: 5, cutOff: false });
  }],
  ["a quorum that ordered only older messages", "stalled", (h) => {
    h.windows.push({ faults: "", members: [0, 1, 2], healed: false, from: 21, to: 99 });
  }],
  ["a member of the quorum whose log stood still", "stalled", (h) => h.reads.pop()],
  ["a member that got nothing in after healing", "stalled", (h) => delete h.writes[1]!.ordered],
  ["a fork without a twin", "forked", (h) => h.forkers.push("other key")],
  ["a crash", "incident", (h) => h.incidents.push("host 1 exited")],
];

Deno.test("the history checker passes a sound history, finished or not", () => {
  assert.deepEqual(check(sound()), []);
  assert.deepEqual(check({ ...sound(), finalLogs: undefined }), []);
});

for (const [what, kind, spoil] of SPOILED) {
  Deno.test(`the history checker rejects ${what}`, () => {
    const history = sound();
    spoil(history);
    assert.equal(check(history)[0]?.kind, kind);
  });
}
