/** What a reader of the log sends, and what it is sent. */
import { utf8 } from "../../src/base/bytes.ts";
import { invariant } from "../../src/base/errors.ts";
import { checkPage } from "../../src/client/page_check.ts";
import { PlaceChecker } from "../../src/client/place_check.ts";
import { decodeCheckedPage, encodeCheckedPage } from "../../src/contract/checked_page.ts";
import { entriesOf, type Page } from "../../src/contract/entries.ts";
import { type Filter, queryOf } from "../../src/contract/filter.ts";
import { decodeLogPage, encodeLogPage } from "../../src/contract/log_page.ts";
import { decodePlaceProof, encodePlaceProof } from "../../src/contract/place_proof.ts";
import { Query } from "../../src/http/call.ts";
import { filterIn } from "../../src/http/filter_query.ts";
import { blockHash } from "../../src/ordering/block.ts";
import type { Prng } from "../../src/simulation/prng.ts";
import { ROSTER, signed, StoredLog } from "../../tests/support/stored_log.ts";
import type { Target } from "./harness.ts";
import { binarySample, mutating, wordSample } from "./mutation.ts";

const ALL = { messages: Infinity, bytes: Infinity };

function sampleLog(): StoredLog {
  const log = new StoredLog();
  log.append(undefined, [{ count: 2 }]);
  log.append(1000, [..."abaca"].map((topic) => ({ topic })));
  log.append(2000, [{ topic: "b" }, { topic: "c" }, {}]);
  log.append(3000, [{ topic: "a", count: 3 }, { topic: "a" }]);
  return log;
}

export function logPage(prng: Prng): Target {
  using log = sampleLog();
  const page = log.reader.read(0, ALL);
  const samples = ([1, 2] as const).map((version) => binarySample(encodeLogPage(page, version)));
  return mutating(prng, samples, (input) => [...entriesOf(decodeLogPage(input, 0).batches, 0)]);
}

/** A mutant that is accepted must still give the true entries. */
export function checkedPage(prng: Prng): Target {
  using log = sampleLog();
  const [from, filter] = [5, { topic: "a" }];
  const truth = log.reader.read(from, ALL, filter);
  const textOf = ({ batches }: Page, end: number): string =>
    JSON.stringify([...entriesOf(batches, from)].filter(({ index }) => index < end));
  const samples = [2, Infinity]
    .map((limit) => binarySample(encodeCheckedPage(signed(log.blocks(from, filter, limit)))));
  return mutating(prng, samples, (input) => {
    const page = checkPage(decodeCheckedPage(input), from, filter, ROSTER);
    invariant(textOf(page, Infinity) === textOf(truth, page.next), "a checked page is true");
  });
}

/** A mutant that is accepted must still be of the true header. */
export function placeProof(prng: Prng): Target {
  using log = sampleLog();
  const place = log.reader.placeOf(4);
  const sample = encodePlaceProof({ ...place, ...signed([place]) });
  return mutating(prng, [binarySample(sample)], (input) => {
    new PlaceChecker(ROSTER).check(place.placement, input.toBase64());
    const { header } = decodePlaceProof(input);
    invariant(blockHash(header) === blockHash(place.header), "a checked proof is true");
  });
}

export function filterQuery(prng: Prng): Target {
  const read = (search: string): Filter =>
    filterIn(new Query(search, ["since", "topic"]), { checkFilter(): void {} });
  const samples = ["since=2026-03-01T09:30:00.25+02:00", "topic=%C3%A9+a&since=2024-02-29 23:59Z"];
  return mutating(prng, samples.map(utf8).map(wordSample), (input) => {
    const query = queryOf(read(new TextDecoder().decode(input)));
    invariant(queryOf(read(query)) === query, "a filter survives being sent");
  });
}
