export type CheckName =
  | "correctness"
  | "integrity"
  | "liveness"
  | "barrier"
  | "time"
  | "pace"
  | "work"
  | "download"
  | "lemmas"
  | "one-decision"
  | "one-fork"
  | "promises"
  | "no-honest-fork"
  | "validity"
  | "bounds"
  | "no-false-alarm"
  /** The product threw what it never should, as on a broken invariant. */
  | "no-exception";

export class Violation extends Error {
  readonly check: CheckName;

  constructor(check: CheckName, message: string) {
    super(message);
    this.check = check;
  }
}

export function violated(check: CheckName, message: string): never {
  throw new Violation(check, message);
}
