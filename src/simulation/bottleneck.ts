import type { Agenda } from "./agenda.ts";

/** Less than this of a frame is rounding. */
const ROUNDING_BYTES = 1e-3;

interface Transfer {
  bytesLeft: number;
  readonly done: () => void;
}

/** A link of limited bandwidth. As on TCP, the connections that use it get equal shares. */
export class Bottleneck {
  readonly #agenda: Agenda;
  readonly #bytesPerMs: number;
  /** By connection, oldest first. */
  readonly #queues = new Map<object, Transfer[]>();
  #updatedAt = 0;
  #alarms = 0;

  constructor(agenda: Agenda, bytesPerMs: number) {
    this.#agenda = agenda;
    this.#bytesPerMs = bytesPerMs;
  }

  /** Calls `done` once these bytes have passed, after the connection's earlier ones. */
  send(connection: object, bytes: number, done: () => void): void {
    this.#advance();
    const queue = this.#queues.get(connection) ?? [];
    queue.push({ bytesLeft: bytes, done });
    this.#queues.set(connection, queue);
    this.#setAlarm();
  }

  /** Forgets what a broken connection had still to send. */
  cancel(connection: object): void {
    this.#advance();
    if (this.#queues.delete(connection)) this.#setAlarm();
  }

  #advance(): void {
    const share = (this.#agenda.now - this.#updatedAt) * this.#bytesPerMs / this.#queues.size;
    for (const [first] of this.#queues.values()) first!.bytesLeft -= share;
    this.#updatedAt = this.#agenda.now;
  }

  #setAlarm(): void {
    const alarm = ++this.#alarms;
    if (this.#queues.size === 0) return;
    const least = Math.min(...this.#queues.values().map(([first]) => first!.bytesLeft));
    this.#agenda.after(least * this.#queues.size / this.#bytesPerMs, () => {
      if (alarm === this.#alarms) this.#finish();
    });
  }

  #finish(): void {
    this.#advance();
    for (const [connection, queue] of this.#queues) {
      while (queue.length > 0 && queue[0]!.bytesLeft < ROUNDING_BYTES) queue.shift()!.done();
      if (queue.length === 0) this.#queues.delete(connection);
    }
    this.#setAlarm();
  }
}
