/** The binary forms of an unchecked page of the log: whole batches, and nothing per message. */
import { MiB } from "../base/bytes.ts";
import { decode, type Reader, Writer } from "../base/codec.ts";
import { type Placement, readPlacement, writePlacement } from "../ordering/block.ts";
import { countMessages } from "../poset/batch.ts";
import type { LoggedBatch } from "./batches.ts";
import { endOf, type Page } from "./entries.ts";
import { type Filter, isFiltered, isTooEarly } from "./filter.ts";

/** By version, which is a page's first byte. Version 3 is that of `checked_page.ts`. */
export const PAGE_TYPES = {
  1: "application/vnd.aleph.log",
  2: "application/vnd.aleph.log.v2",
  3: "application/vnd.aleph.log.checked",
} as const;

/** Marks an empty page from a member that may lack entries which others have. */
export const CUT_OFF_HEADER = "aleph-cut-off";

/** A page ends with the entry or batch that reaches this size. */
export const PAGE_BYTES: number = 4 * MiB;
export const MAX_PAGE_BATCHES = 16_384;

/** Version 1 has no room for times, topics or a filter's gaps, and gives the entries without them. */
export function encodeLogPage({ batches, next }: Page, version: 1 | 2): Uint8Array {
  const writer = new Writer().u8(version);
  writer.list(batches, (logged) => {
    const { batch, epoch, level, body, time } = logged;
    const dropsTopic = version === 1 && batch.topic !== undefined;
    writePlacement(
      writer,
      dropsTopic ? { ...logged, batch: { ...batch, topic: undefined } } : logged,
    );
    writer.u32(epoch).u32(level).bytes(body);
    if (version === 2) writer.optional(time, (time) => writer.u48(time));
  });
  return (version === 2 ? writer.u48(next) : writer).finish();
}

/** Refuses a page with a repeat, a batch that was not asked for, or a gap that no filter explains. */
export function decodeLogPage(bytes: Uint8Array, from: number, filter: Filter = {}): Page {
  return decode(bytes, "log page", (reader) => {
    const version = reader.u8();
    if (version !== 2 && (version !== 1 || isFiltered(filter))) {
      reader.fail(`its version is ${version}, not 2`);
    }
    let end: number | undefined;
    const mayJump = (): boolean =>
      end === undefined ? isFiltered(filter) : filter.topic !== undefined;
    const batches = reader.list(MAX_PAGE_BATCHES, (): LoggedBatch => {
      const placement = readPlacement(reader);
      const { index, creator, batch } = placement;
      const due = end ?? from;
      const repeats = end === undefined ? index + batch.count <= from : index < end;
      if (repeats || (index > due && !mayJump())) {
        reader.fail(`a batch starts at ${index} where entry ${due} is due`);
      }
      end = index + batch.count;
      const [epoch, level, body] = [reader.u32(), reader.u32(), readBody(reader, placement)];
      const time = version === 1 ? undefined : reader.optional(() => reader.u48());
      if (isTooEarly(time, filter) || (filter.topic ?? batch.topic) !== batch.topic) {
        reader.fail(`the batch at ${index} is not of the topic or time that was asked for`);
      }
      return { index, creator, batch, epoch, level, time, body };
    });
    const least = endOf(batches, from);
    const next = version === 1 ? least : reader.u48();
    if (next < least || (next > least && !mayJump())) {
      reader.fail(`it goes on at ${next} where entry ${least} is due`);
    }
    return { batches, next };
  });
}

function readBody(reader: Reader, { index, batch }: Placement): Uint8Array {
  const body = reader.bytes(batch.size);
  if (countMessages(body) !== batch.count) reader.fail(`the batch at ${index} is miscounted`);
  return body;
}
