/** Chooses members, and repeats a request until one of them gives a good answer. */
import { AlephError, PrunedError } from "../base/errors.ts";
import { onAbort, sleep } from "../contract/abort.ts";
import { faultyOf } from "../crypto/committee.ts";
import { type Endpoint, RequestError } from "./endpoint.ts";

const FIRST_BACKOFF_MS = 50;
const LONGEST_BACKOFF_MS = 2000;

/** How long the others are preferred to a member that failed. After a lie it is for ever. */
const SHUN_MS = 30_000;

export interface Timeouts {
  /** For the first request to a member. It doubles with each repeat, so slow links get through. */
  readonly attemptMs: number;
  readonly giveUpMs: number;
}

/** What each request of one try is made with. */
export interface Attempt {
  readonly signal: AbortSignal;
  readonly timeoutMs: number;
}

/**
 * One try at one member. A `RequestError` or `PrunedError` is the member's failure or refusal; any
 * other `AlephError` says that its answer was false.
 */
export type Ask<T> = (endpoint: Endpoint, attempt: Attempt) => Promise<T>;

interface RunOptions {
  readonly signal?: AbortSignal;
  /** No member but the first is ever asked. */
  readonly firstOnly?: boolean;
  /** These members are never asked. */
  readonly except?: ReadonlyMap<Endpoint, unknown>;
}

interface Member {
  readonly endpoint: Endpoint;
  retryAt: number;
  shunUntil: number;
}

/** A member's part in one operation. */
interface Turn {
  readonly member: Member;
  tries: number;
  /** It refused or lied, and is not asked again. */
  verdict?: AlephError;
}

function isLie(error: AlephError): boolean {
  return !(error instanceof RequestError || error instanceof PrunedError);
}

export class Failover {
  readonly #members: readonly Member[];
  readonly #timeouts: Timeouts;
  readonly #closed: AbortSignal;
  readonly #report: (error: AlephError, member: string) => void;
  #current = 0;

  constructor(
    endpoints: readonly Endpoint[],
    timeouts: Timeouts,
    closed: AbortSignal,
    report: (error: AlephError, member: string) => void,
  ) {
    this.#members = endpoints.map((endpoint) => ({ endpoint, retryAt: 0, shunUntil: 0 }));
    this.#timeouts = timeouts;
    this.#closed = closed;
    this.#report = report;
  }

  /** Makes the next operation start at another member. */
  rotate(): void {
    this.#current = (this.#current + 1) % this.#members.length;
  }

  /** Prefers the others to a member that answers, but is of little use. */
  shun(endpoint: Endpoint, error: AlephError): void {
    const member = this.#members.find((member) => member.endpoint === endpoint)!;
    member.shunUntil = Math.max(member.shunUntil, performance.now() + SHUN_MS);
    this.#report(error, endpoint.url);
  }

  async run<T>(ask: Ask<T>, options: RunOptions): Promise<T> {
    if (options.signal === undefined) return await this.#run(ask, options, this.#closed);
    const either = new AbortController();
    const stops = [options.signal, this.#closed].map((signal) =>
      onAbort(signal, () => either.abort(signal.reason))
    );
    try {
      return await this.#run(ask, options, either.signal);
    } finally {
      for (const stop of stops) stop();
    }
  }

  async #run<T>(ask: Ask<T>, options: RunOptions, signal: AbortSignal): Promise<T> {
    const all = this.#members;
    const order = options.firstOnly
      ? all.slice(0, 1)
      : [...all.slice(this.#current), ...all.slice(0, this.#current)];
    const turns: Turn[] = order.filter(({ endpoint }) => !options.except?.has(endpoint))
      .map((member) => ({ member, tries: 0 }));
    const deadline = performance.now() + this.#timeouts.giveUpMs;
    for (let failure: AlephError | undefined;;) {
      const turn = nextTurn(turns);
      const { member } = turn;
      const pause = Math.min(member.retryAt, deadline) - performance.now();
      if (pause > 0) await sleep(pause, signal);
      const left = deadline - performance.now();
      if (failure !== undefined && (left <= 0 || member.retryAt >= deadline)) {
        throw this.#gaveUp(turns, failure);
      }
      const allowedMs = this.#timeouts.attemptMs * 2 ** Math.min(turn.tries++, 4);
      try {
        const timeoutMs = Math.min(allowedMs, Math.max(left, FIRST_BACKOFF_MS));
        const answer = await ask(member.endpoint, { signal, timeoutMs });
        if (!options.firstOnly && !options.except?.size) this.#current = all.indexOf(member);
        return answer;
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof AlephError)) throw error;
        const noted = this.#note(turn, error);
        // A try that the deadline cut short says less than the failure before it.
        if (failure === undefined || performance.now() < deadline - FIRST_BACKOFF_MS) {
          failure = noted;
        }
      }
    }
  }

  #note(turn: Turn, error: AlephError): AlephError {
    const { member } = turn;
    const now = performance.now();
    const { url } = member.endpoint;
    if (isLie(error)) {
      member.shunUntil = Infinity;
      const message = `${url} gave a false answer: ${error.message}`;
      error = turn.verdict = new AlephError("invalid", message, { cause: error });
    } else if (error instanceof RequestError && error.retryAfterMs !== undefined) {
      member.retryAt = now + Math.max(error.retryAfterMs, FIRST_BACKOFF_MS);
    } else if (error.code === "unavailable") {
      member.retryAt = now + Math.min(FIRST_BACKOFF_MS * 2 ** (turn.tries - 1), LONGEST_BACKOFF_MS);
      member.shunUntil = Math.max(member.shunUntil, now + SHUN_MS);
    } else return turn.verdict = error;
    this.#report(error, url);
    return error;
  }

  #gaveUp(turns: readonly Turn[], failure: AlephError): AlephError {
    const lie = turns.find(({ verdict }) => verdict !== undefined && isLie(verdict))?.verdict;
    const code = failure.code === "overloaded" ? "overloaded" : "unavailable";
    const causes = new Set([failure.message, lie?.message ?? failure.message]);
    const seconds = this.#timeouts.giveUpMs / 1000;
    return new AlephError(code, `gave up after ${seconds} s: ${[...causes].join("; and ")}`);
  }
}

/** The member to ask next. Throws once enough have refused, or all have refused or lied. */
function nextTurn(turns: readonly Turn[]): Turn {
  const now = performance.now();
  const shunned = ({ member }: Turn): boolean => member.shunUntil > now;
  const open = turns.filter(({ verdict }) => verdict === undefined);
  const verdicts = turns.flatMap(({ verdict }) => verdict ?? []);
  const refusals = verdicts.filter((verdict) => !isLie(verdict));
  // One member's refusal may be a lie, or come from its own short log.
  const refused = refusals.length > faultyOf(turns.length) &&
    open.every((turn) => turn.tries > 0 || shunned(turn));
  if (refused || open.length === 0) throw (refused ? likeliest(refusals) : verdicts.find(isLie));
  const ready = ({ member }: Turn): number => Math.max(member.retryAt, now);
  return open.toSorted((a, b) =>
    ready(a) - ready(b) || a.tries - b.tries || Number(shunned(a)) - Number(shunned(b))
  )[0]!;
}

/** The refusal that most members gave; among pruned logs, that of the one that keeps most. */
function likeliest(refusals: readonly AlephError[]): AlephError {
  const votes = ({ code }: AlephError): number => refusals.filter((r) => r.code === code).length;
  const kept = (error: AlephError): number => error instanceof PrunedError ? error.firstIndex : 0;
  return refusals.toSorted((a, b) => votes(b) - votes(a) || kept(a) - kept(b))[0]!;
}
