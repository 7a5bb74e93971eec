/** Finds blocks. Their times never fall, so the table of headers is its own index of time. */
import type { BlockHeader } from "../ordering/block.ts";
import type { History } from "./history.ts";

/** The header of a kept block, or of the one before those, which its seal holds. */
export function keptHeader(history: History, number: number): BlockHeader {
  const { previous } = history.firstBlock;
  const header = number === previous?.number ? previous : history.header(number);
  if (header !== undefined) return header;
  throw history.damagedBlock(number);
}

/** The first kept and durable block that is not early, or the next to come. Early blocks must precede the others. */
export function firstBlockAfter(
  history: History,
  isEarly: (header: BlockHeader) => boolean,
): number {
  let [low, high] = [history.firstBlock.number, (history.durable.tip?.number ?? -1) + 1];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (isEarly(keptHeader(history, middle))) low = middle + 1;
    else high = middle;
  }
  return low;
}
