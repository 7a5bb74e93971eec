import { clearImmediate, setImmediate } from "node:timers";
import { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { DiskError } from "../store/database.ts";
import type { Folder } from "../store/folder.ts";
import type { Store } from "../store/store.ts";
import type { Sync } from "../store/sync.ts";
import type { Member, MemberOptions } from "./member.ts";

/** The wait before a new member starts doubles from the first time to the last while failures go on. */
const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 1000;
const FAILURES_FORGOTTEN_MS = 60_000;
/** Every commit checks the files that it wrote. This checks the rest, and a folder that is idle. */
const VERIFY_MS = 1000;
/** After a sync this quick, the next is waited for, since handing it to a thread costs as much. */
const QUICK_SYNC_MS = 2;

export interface RunnerOptions {
  readonly folder: Folder;
  readonly logger: Logger;
  openStore(): Store;
  startMember(store: Store, inBackground: MemberOptions["inBackground"]): Member;
  /** The member is gone, with all that it had not yet made durable. */
  onFailure(error: AlephError): void;
  /** A new member runs, which knows of no connection. */
  onRestart(): void;
  onFlush(): void;
}

/**
 * Runs a member on the event loop. A failure of the disk is handled like a crash: the member is
 * discarded with its unsent effects, and a new one starts from the store once the disk works again.
 */
export class Runner {
  readonly #options: RunnerOptions;
  #store: Store | undefined;
  #member: Member;
  #failure: AlephError | undefined;
  #immediate: ReturnType<typeof setImmediate> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #timerAt = Infinity;
  #retryMs = FIRST_RETRY_MS;
  #failedAt = -Infinity;
  #verifiedAt = 0;
  /** A flush was due while a sync was under way. */
  #flushOwed = false;
  #lastSyncMs = Infinity;
  readonly #syncs = new Set<Promise<void>>();

  readonly #inBackground = (sync: Sync, done: () => void): boolean => {
    const startedAt = performance.now();
    if (this.#lastSyncMs < QUICK_SYNC_MS) {
      sync.now();
      this.#lastSyncMs = performance.now() - startedAt;
      return false;
    }
    const member = this.#member;
    const end = (action: () => void): void => {
      this.#lastSyncMs = performance.now() - startedAt;
      this.#syncs.delete(running);
      if (this.#member !== member || this.#failure) return;
      this.#guarded(() => {
        action();
        if (this.#flushOwed && !member.committing) this.#flushSoon();
      });
    };
    const running = sync.inBackground().then(() => end(done), (error) =>
      end(() => {
        throw error;
      }));
    this.#syncs.add(running);
    return true;
  };

  constructor(options: RunnerOptions) {
    this.#options = options;
    this.#store = options.openStore();
    try {
      this.#member = options.startMember(this.#store, this.#inBackground);
    } catch (error) {
      this.#store.close();
      throw error;
    }
  }

  /** Why nothing can be written. */
  get failure(): AlephError | undefined {
    return this.#failure;
  }

  /** After a failure, only for reports. */
  get member(): Member {
    return this.#member;
  }

  /** Stays readable while the disk is full. */
  get store(): Store {
    if (this.#store === undefined) throw this.#failure;
    return this.#store;
  }

  /** Acts on the member, and flushes once the input at hand is taken in. Throws during a failure. */
  act<T>(action: (member: Member) => T): T {
    if (this.#failure) throw this.#failure;
    this.#flushSoon();
    try {
      return action(this.#member);
    } catch (error) {
      this.#onError(error);
      throw this.#failure ?? error;
    }
  }

  /** Reads the store. A read that fails can undo the open transaction, which ends the member. */
  read<T>(action: (store: Store) => T): T {
    const { store } = this;
    try {
      return action(store);
    } finally {
      if (store.failure !== undefined && this.#failure === undefined) this.#onError(store.failure);
    }
  }

  /** For events that a failed member has no use for. */
  tell(action: (member: Member) => void): void {
    try {
      this.act(action);
    } catch (error) {
      if (error !== this.#failure) throw error;
    }
  }

  /** Carries out what is pending, and closes the store. Resolves when no sync runs any more. */
  async stop(reason: AlephError): Promise<void> {
    this.tell((member) => member.commit());
    if (this.#failure === undefined) this.#flush();
    // Clients that still wait are told that their submissions stay.
    this.tell((member) => member.commit());
    this.tell(() => this.store.commitDatabase());
    this.abort(reason);
    await Promise.all(this.#syncs);
  }

  /** Discards what is pending, and closes the store. */
  abort(failure: AlephError): void {
    this.#failure = failure;
    if (this.#immediate !== undefined) clearImmediate(this.#immediate);
    clearTimeout(this.#timer);
    this.#immediate = undefined;
    this.#timerAt = Infinity;
    this.#store?.close();
    this.#store = undefined;
  }

  #flushSoon(): void {
    this.#immediate ??= setImmediate(() => this.#flush());
  }

  #flush(): void {
    if (this.#immediate !== undefined) clearImmediate(this.#immediate);
    this.#immediate = undefined;
    this.#guarded(() => {
      if (performance.now() >= this.#verifiedAt + VERIFY_MS) {
        this.#verifiedAt = performance.now();
        this.#options.folder.verify();
      }
      this.#flushOwed = this.#member.committing;
      const time = this.#member.flush();
      // A listener may have stopped the node in the middle of the deliveries.
      if (this.#failure === undefined) this.#wakeAt(time);
    });
  }

  #guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.#onError(error);
      if (this.#failure === undefined) throw error;
    }
    if (this.#failure === undefined) this.#options.onFlush();
  }

  /** A timer that is set earlier is left to fire, since setting one costs more than a spare tick. */
  #wakeAt(time: number): void {
    const delay = time - performance.now();
    if (delay <= 0) this.#flushSoon();
    if (delay <= 0 || time >= this.#timerAt) return;
    clearTimeout(this.#timer);
    this.#timerAt = time;
    this.#timer = setTimeout(() => {
      this.#timerAt = Infinity;
      this.#flush();
    }, Math.ceil(delay));
  }

  #onError(error: unknown): void {
    if (!(error instanceof AlephError)) {
      // The member's state may be half changed, so it must not sign again.
      this.abort(new AlephError("unavailable", "the node has crashed", { cause: error }));
      reportError(error);
    } else if (
      this.#failure === undefined && (error instanceof DiskError || error.code === "corrupt")
    ) {
      this.#options.logger("error", `stopped signing and acknowledging: ${error.message}`);
      this.abort(new AlephError("unavailable", error.message, { cause: error }));
      this.#options.onFailure(this.#failure!);
      this.#reopen();
    }
  }

  #reopen(): void {
    const recent = performance.now() < this.#failedAt + FAILURES_FORGOTTEN_MS;
    this.#failedAt = performance.now();
    this.#retryMs = recent ? Math.min(LAST_RETRY_MS, 2 * this.#retryMs) : FIRST_RETRY_MS;
    this.#timer = setTimeout(() => this.#retry(), this.#retryMs);
    try {
      this.#store ??= this.#options.openStore();
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
    }
  }

  #retry(): void {
    try {
      this.#options.folder.probe();
      this.#member = this.#options.startMember(
        this.#store ??= this.#options.openStore(),
        this.#inBackground,
      );
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      this.abort(new AlephError("unavailable", error.message, { cause: error }));
      return this.#reopen();
    }
    this.#failure = undefined;
    this.#options.logger("info", "the data folder works again");
    this.#options.onRestart();
  }
}
