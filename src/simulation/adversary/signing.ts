import type { Suite } from "../../crypto/suite.ts";
import { type Draft, type Header, signHeader } from "../../poset/header.ts";
import type { Prng } from "../prng.ts";
import type { Union } from "../union.ts";

interface Author {
  readonly suite: Suite;
  /** For a dealing. */
  readonly random: Prng;
  readonly clock: number;
}

/** A member's empty header on these parents, with `changes` made before it is signed. */
export function signOn(
  { suite, random, clock }: Author,
  { genesis, committee }: Union,
  parents: readonly Pick<Header, "hash" | "height">[],
  changes: Partial<Draft>,
): Header {
  const creator = committee.indexOf(suite.publicKey)!;
  const height = changes.height ?? (parents[0]?.height ?? -1) + 1;
  const draft = {
    creator,
    height,
    parents: parents.map(({ hash }) => hash),
    batches: [],
    shares: [],
    dealing: height > 0
      ? undefined
      : suite.deal({ genesis, committee, dealer: creator }, random.bytes(32)),
    clock: committee.rules < 2 ? undefined : clock,
    ...changes,
  };
  return signHeader(draft, genesis, suite);
}
