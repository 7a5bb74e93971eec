/** What the clients of a committee saw, and the checks on it. Times are milliseconds on one clock. */

/** One message, with all its retries. */
export interface Write {
  /** A digest of its bytes. */
  readonly message: string;
  readonly sentAt: number;
  /** A member answered that it is durable there. */
  accepted?: boolean;
  ordered?: { readonly host: number; readonly index: number; readonly at: number };
}

export interface Entry {
  readonly index: number;
  readonly message: string;
  /** Its creator, epoch, level and mark. */
  readonly origin: string;
}

/** One page of a host's log. */
export interface Read {
  readonly host: number;
  readonly from: number;
  readonly entries: readonly Entry[];
  readonly at: number;
}

/** One answer to a barrier. */
export interface Barrier {
  readonly host: number;
  readonly sentAt: number;
  readonly logLength: number;
  /** It was sent to a host that the faults had kept from newer entries. */
  readonly cutOff: boolean;
}

/** A time in which these members, a quorum, ran and reached each other. */
export interface Window {
  readonly faults: string;
  readonly members: readonly number[];
  /** No fault was applied, so each member must get a message in. */
  readonly healed: boolean;
  readonly from: number;
  readonly to: number;
}

export interface History {
  readonly writes: Write[];
  readonly reads: Read[];
  readonly barriers: Barrier[];
  readonly windows: Window[];
  /** The public keys that ran twice, and those against which a node holds evidence of a fork. */
  readonly twinned: string[];
  readonly forkers: string[];
  /** Exits that nobody asked for, and answers that no fault excuses. */
  readonly incidents: string[];
  /** Each member's whole log, read afresh after the last write. */
  finalLogs?: Entry[][];
}

export interface Violation {
  readonly kind:
    | "diverged"
    | "gap"
    | "doubled"
    | "invented"
    | "lost"
    | "misplaced"
    | "reordered"
    | "stale"
    | "stalled"
    | "forked"
    | "incident";
  readonly detail: string;
}

type Violations = Generator<Violation, void>;

export function emptyHistory(): History {
  return {
    writes: [],
    reads: [],
    barriers: [],
    windows: [],
    twinned: [],
    forkers: [],
    incidents: [],
  };
}

/** A message sent in the window was ordered in it, and every member's log showed that. */
export function progressed({ writes, reads }: History, window: Window): boolean {
  const { members, healed, from, to } = window;
  const acks = writes.flatMap(({ sentAt, ordered }) =>
    sentAt >= from && ordered && ordered.at <= to && members.includes(ordered.host) ? [ordered] : []
  );
  const first = acks.reduce((least, { index }) => Math.min(least, index), Infinity);
  return members.every((member) =>
    (!healed || acks.some(({ host }) => host === member)) &&
    reads.some(({ host, at, entries }) =>
      host === member && at <= to && (entries.at(-1)?.index ?? -1) >= first
    )
  );
}

/** Unites all pages into `log`. */
function* checkOneLog({ reads, finalLogs = [] }: History, log: Map<number, Entry>): Violations {
  const pages = [...reads, ...finalLogs.map((entries, host) => ({ host, from: 0, entries }))];
  for (const { host, from, entries } of pages) {
    for (const [place, entry] of entries.entries()) {
      const { index, message, origin } = entry;
      if (index !== from + place) {
        yield { kind: "gap", detail: `host ${host} gave entry ${index} for ${from + place}` };
      }
      const known = log.get(index) ?? entry;
      log.set(index, known);
      if (known.message !== message || known.origin !== origin) {
        yield { kind: "diverged", detail: `host ${host} has another entry ${index}` };
      }
    }
  }
  for (const [host, { length }] of finalLogs.entries()) {
    if (length === log.size) continue;
    yield { kind: "lost", detail: `host ${host} ends with ${length} of ${log.size} entries` };
  }
}

/** Fills `places` with each message's index. */
function* checkMessages(
  { writes, finalLogs }: History,
  log: ReadonlyMap<number, Entry>,
  places: Map<string, number>,
): Violations {
  const sent = new Set(writes.map(({ message }) => message));
  for (const { index, message } of log.values()) {
    if (!sent.has(message)) yield { kind: "invented", detail: `nobody sent entry ${index}` };
    if (!places.has(message)) places.set(message, index);
    else yield { kind: "doubled", detail: `entry ${index} repeats ${places.get(message)}` };
  }
  for (const { message, accepted, ordered } of writes) {
    const place = places.get(message);
    if (place === undefined && finalLogs !== undefined && (accepted || ordered)) {
      yield { kind: "lost", detail: `${message} was acknowledged and is not in the log` };
    } else if (
      ordered && place !== ordered.index && (place ?? log.get(ordered.index)) !== undefined
    ) {
      yield { kind: "misplaced", detail: `${message} is not at its index ${ordered.index}` };
    }
  }
}

/** Pairs each request with the highest index that was acknowledged or read before it was sent. */
function* withKnown<T extends { readonly sentAt: number }>(
  { writes, reads }: History,
  requests: readonly T[],
): Generator<[T, number], void> {
  const seen = [
    ...writes.flatMap(({ ordered }) => ordered ?? []),
    ...reads.map(({ at, entries }) => ({ at, index: entries.at(-1)?.index ?? -1 })),
  ].sort((a, b) => b.at - a.at);
  let highest = -1;
  for (const request of requests.toSorted((a, b) => a.sentAt - b.sentAt)) {
    while (seen.length > 0 && seen.at(-1)!.at < request.sentAt) {
      highest = Math.max(highest, seen.pop()!.index);
    }
    yield [request, highest];
  }
}

/** A message comes after every entry that was known before it was sent. */
function* checkRealTime(history: History, places: Map<string, number>): Violations {
  for (const [{ message, ordered }, highest] of withKnown(history, history.writes)) {
    const place = places.get(message) ?? ordered?.index ?? Infinity;
    if (place > highest) continue;
    yield { kind: "reordered", detail: `entry ${place} was sent after ${highest} was known` };
  }
}

/** A barrier covers every entry that was known before it was sent, and none that does not exist. */
function* checkBarriers(history: History): Violations {
  const end = history.finalLogs?.[0]?.length ?? Infinity;
  for (const [{ host, logLength }, highest] of withKnown(history, history.barriers)) {
    const answer = `host ${host} answered a barrier with ${logLength}`;
    if (logLength > end) yield { kind: "invented", detail: `${answer}, of ${end} entries` };
    if (logLength > highest) continue;
    yield { kind: "stale", detail: `${answer} after entry ${highest} was known` };
  }
}

function* checkMembers(history: History): Violations {
  for (const window of history.windows) {
    if (progressed(history, window)) continue;
    yield { kind: "stalled", detail: `members ${window.members} under: ${window.faults}` };
  }
  for (const key of history.forkers) {
    if (history.twinned.includes(key)) continue;
    yield { kind: "forked", detail: `key ${key} forked and had no twin` };
  }
  for (const detail of history.incidents) yield { kind: "incident", detail };
}

/** Also for an unfinished history, in which nothing counts as lost yet. */
export function check(history: History): Violation[] {
  const log = new Map<number, Entry>();
  const places = new Map<string, number>();
  return [
    ...checkOneLog(history, log),
    ...checkMessages(history, log, places),
    ...checkRealTime(history, places),
    ...checkBarriers(history),
    ...checkMembers(history),
  ];
}

/** The violations as lines, each starting with its kind. */
export function violationsOf(history: History): string[] {
  return check(history).map(({ kind, detail }) => `${kind}: ${detail}`);
}
