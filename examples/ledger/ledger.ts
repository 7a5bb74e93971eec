/**
 * A token ledger, as a pure state machine over one member's log and validated messages.
 *
 * The log alone decides every outcome. A transfer counts if it is exclusive, carried by its payer's
 * home member, and the first with its payer and sequence number; it succeeds if the payer then has
 * the amount. Validation only lets a replica know early that a transfer is going to succeed.
 */
import type { KeyObject } from "node:crypto";
import type { LogEntry, ValidatedMessage } from "../../mod.ts";
import { readTransfer, type Transfer, transferText } from "./transfer.ts";

export interface Account {
  /** The owner's key. */
  readonly publicKey: KeyObject;
  /** The public key of the member through whose chain all its transfers pass. */
  readonly home: string;
  readonly balance: bigint;
}

/** What all replicas start from. */
export interface Genesis {
  /** Unique to this ledger. */
  readonly name: string;
  readonly accounts: ReadonlyMap<string, Account>;
}

/** The final word on a transfer. Each is given once. */
export interface Outcome {
  readonly transfer: Transfer;
  readonly settled: boolean;
  /** It was known on validation, before this replica saw the transfer in the log. */
  readonly early: boolean;
}

type Message = Pick<LogEntry, "creator" | "exclusive" | "data">;

interface Book {
  /** By the log alone. */
  logged: bigint;
  /** The amounts of its pending transfers, settled or not: any of them may yet succeed. */
  reserved: bigint;
  /** What the transfers that settled early add to `logged`, until they are in the log. */
  ahead: bigint;
}

function slotOf({ from, sequence }: Pick<Transfer, "from" | "sequence">): string {
  return `${from} ${sequence}`;
}

export class Ledger {
  readonly #genesis: Genesis;
  readonly #books = new Map<string, Book>();
  readonly #outcomes = new Map<string, Outcome>();
  /** By slot: validated transfers that are not yet in the log. */
  readonly #pending = new Map<string, Transfer>();
  /** Validated transfers, in the order reported, that wait for the log to reach `logLength`. */
  readonly #waiting = new Set<{ readonly transfer: Transfer; readonly logLength: number }>();
  #logLength = 0;

  constructor(genesis: Genesis) {
    this.#genesis = genesis;
    for (const [name, { balance }] of genesis.accounts) {
      this.#books.set(name, { logged: balance, reserved: 0n, ahead: 0n });
    }
  }

  /** The index of the entry that `logged` takes next. */
  get logLength(): number {
    return this.#logLength;
  }

  /** With every settled transfer, early ones too. */
  balance(account: string): bigint {
    const book = this.#books.get(account);
    return book === undefined ? 0n : book.logged + book.ahead;
  }

  outcome(from: string, sequence: number): Outcome | undefined {
    return this.#outcomes.get(slotOf({ from, sequence }));
  }

  /** Takes validated messages in the order in which the node reports them, repeats included. */
  validated(message: Message & Pick<ValidatedMessage, "logLength">): Outcome[] {
    const transfer = this.#read(message);
    if (transfer !== undefined) this.#waiting.add({ transfer, logLength: message.logLength });
    return this.#settleEarly();
  }

  /** Takes every entry of the log, in order. */
  logged(entry: Message & Pick<LogEntry, "index">): Outcome[] {
    if (entry.index !== this.#logLength) {
      throw new Error(`got entry ${entry.index} where ${this.#logLength} is due`);
    }
    this.#logLength++;
    const transfer = this.#read(entry);
    return [...transfer === undefined ? [] : this.#apply(transfer), ...this.#settleEarly()];
  }

  #read({ creator, exclusive, data }: Message): Transfer | undefined {
    if (!exclusive) return undefined;
    const { name, accounts } = this.#genesis;
    const transfer = readTransfer(name, data, (payer) => {
      const account = accounts.get(payer);
      return account?.home === creator ? account.publicKey : undefined;
    });
    return transfer !== undefined && accounts.has(transfer.to) ? transfer : undefined;
  }

  /**
   * Once the log is applied up to `logLength`, each transfer of this payer that the log will put
   * before this one is applied or pending. So the payer will have at least `logged - reserved`.
   * Credits that are only validated do not count: the log may put them after this transfer.
   */
  #settleEarly(): Outcome[] {
    const outcomes: Outcome[] = [];
    for (const item of this.#waiting) {
      if (item.logLength > this.#logLength) break;
      this.#waiting.delete(item);
      const { transfer } = item;
      const slot = slotOf(transfer);
      if (this.#outcomes.has(slot) || this.#pending.has(slot)) continue;
      this.#pending.set(slot, transfer);
      const payer = this.#books.get(transfer.from)!;
      payer.reserved += transfer.amount;
      if (payer.reserved > payer.logged) continue;
      this.#move("ahead", transfer, transfer.amount);
      outcomes.push(this.#record({ transfer, settled: true, early: true }));
    }
    return outcomes;
  }

  #apply(transfer: Transfer): Outcome[] {
    const slot = slotOf(transfer);
    const [pending, known] = [this.#pending.get(slot), this.#outcomes.has(slot)];
    if (known && pending === undefined) return [];
    const payer = this.#books.get(transfer.from)!;
    const settled = payer.logged >= transfer.amount;
    if (known && !(settled && transferText(transfer) === transferText(pending!))) {
      throw new Error(`the log undoes "${transferText(pending!)}": over f members are faulty`);
    }
    this.#pending.delete(slot);
    payer.reserved -= pending?.amount ?? 0n;
    if (settled) this.#move("logged", transfer, transfer.amount);
    if (!known) return [this.#record({ transfer, settled, early: false })];
    this.#move("ahead", transfer, -transfer.amount);
    return [];
  }

  #move(column: "logged" | "ahead", { from, to }: Transfer, amount: bigint): void {
    this.#books.get(from)![column] -= amount;
    this.#books.get(to)![column] += amount;
  }

  #record(outcome: Outcome): Outcome {
    this.#outcomes.set(slotOf(outcome.transfer), outcome);
    return outcome;
  }
}
