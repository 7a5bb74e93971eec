/** The binary form of a page of the log: whole batches, and nothing per message. */
import { MiB } from "../base/bytes.ts";
import { decode, Writer } from "../base/codec.ts";
import { readPlacement, writePlacement } from "../ordering/block.ts";
import { countMessages } from "../poset/batch.ts";
import type { PageBatch } from "./entries.ts";

export const LOG_PAGE_TYPE = "application/vnd.aleph.log";

/** Marks an empty page from a member that may lack entries which others have. */
export const CUT_OFF_HEADER = "aleph-cut-off";

/** A page ends with the entry or batch that reaches this size. */
export const PAGE_BYTES: number = 4 * MiB;
export const MAX_PAGE_BATCHES = 16_384;

const VERSION = 1;

export function encodeLogPage(batches: readonly PageBatch[]): Uint8Array {
  const writer = new Writer().u8(VERSION);
  return writer.list(batches, (logged) => {
    writePlacement(writer, logged);
    writer.u32(logged.epoch).u32(logged.level).bytes(logged.body);
  }).finish();
}

/** Refuses a page that does not start with the batch of entry `from`, or has a gap or a repeat. */
export function decodeLogPage(bytes: Uint8Array, from: number): PageBatch[] {
  return decode(bytes, "log page", (reader) => {
    const version = reader.u8();
    if (version !== VERSION) reader.fail(`its version is ${version}, not ${VERSION}`);
    let next: number | undefined;
    return reader.list(MAX_PAGE_BATCHES, () => {
      const placement = readPlacement(reader);
      const { index, batch } = placement;
      const fits = next === undefined
        ? index <= from && from < index + batch.count
        : index === next;
      if (!fits) reader.fail(`a batch starts at ${index} where entry ${next ?? from} is due`);
      next = index + batch.count;
      const [epoch, level, body] = [reader.u32(), reader.u32(), reader.bytes(batch.size)];
      if (countMessages(body) !== batch.count) reader.fail(`the batch at ${index} is miscounted`);
      return { ...placement, epoch, level, body };
    });
  });
}
