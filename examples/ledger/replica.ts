import { setTimeout as sleep } from "node:timers/promises";
import { AlephError, type AlephNode } from "../../mod.ts";
import type { Ledger, Outcome } from "./ledger.ts";

const REWATCH_MS = 100;

/** Feeds a ledger from a node until that node is stopped. */
export async function runReplica(
  node: AlephNode,
  ledger: Ledger,
  report: (outcome: Outcome) => void,
): Promise<void> {
  const followLog = async (): Promise<void> => {
    for await (const entry of node.log({ from: ledger.logLength, follow: true })) {
      ledger.logged(entry).forEach(report);
    }
  };
  const followValidated = async (): Promise<void> => {
    while (true) {
      try {
        for await (const message of node.validated()) ledger.validated(message).forEach(report);
        return;
      } catch (error) {
        // A gap is harmless: what it hid lies below the `logLength` of the next report.
        if (!(error instanceof AlephError)) throw error;
        await sleep(REWATCH_MS);
      }
    }
  };
  await Promise.all([followLog(), followValidated()]);
}
