/**
 * How far this node's clock is ahead of the others', given how far each of theirs is ahead of it.
 * It is the most that f+1 of them, and at least two, agree on: so the faulty ones cannot raise it,
 * nor can one liar in a committee that tolerates none. Null while too few have told their clocks.
 */
export function ownClockAheadMs(peersAheadMs: readonly number[], faulty: number): number | null {
  const witnesses = Math.max(2, faulty + 1);
  if (peersAheadMs.length < witnesses) return null;
  const ascending = peersAheadMs.toSorted((a, b) => a - b);
  const ahead = Math.max(0, -ascending[witnesses - 1]!);
  const behind = Math.max(0, ascending.at(-witnesses)!);
  return ahead - behind;
}
