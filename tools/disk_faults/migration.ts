/** Ends the conversion of a folder of format 1 at each of its writes, as a kill would. */
import assert from "node:assert/strict";
import { appendFileSync, cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { AlephError } from "../../src/base/errors.ts";
import { KiB } from "../../src/base/bytes.ts";
import { readPeersFile } from "../../src/config/peers_file.ts";
import { entriesOf } from "../../src/contract/entries.ts";
import { LogReader } from "../../src/node/log_reader.ts";
import { segmentName } from "../../src/store/files.ts";
import { Folder } from "../../src/store/folder.ts";
import { checkFolder } from "../../src/store/folder_check.ts";
import type { Owner } from "../../src/store/identity.ts";
import type { Store } from "../../src/store/store.ts";
import { entryOf, unpackFixture } from "../fixtures/fixture.ts";
import { type Call, type Fault, traced } from "./injection.ts";

const FIXTURE = join(import.meta.dirname!, "../../tests/fixtures/formats/1/killed");
const CHANGES_FILES = /^(openat|p?write(64)?|f(data)?sync|ftruncate|unlink(at)?|rename(at2?)?)$/;

function withStore<T>(data: string, owner: Owner, use: (store: Store) => T): T {
  using stack = new DisposableStack();
  const folder = stack.adopt(new Folder(data, owner), (folder) => folder.close());
  const store = stack.adopt(folder.openStore({}), (store) => store.close());
  store.resume();
  return use(store);
}

/** From this call on, none changes a file. The files then stay as a kill would leave them. */
function endAt(calls: readonly Call[], point: number): Fault[] {
  return [...new Set(calls.map(({ name }) => name))].map((call) => {
    const done = calls.slice(0, point).filter(({ name }) => name === call).length;
    return { call, error: "EIO", when: `${done + 1}+` };
  });
}

/** Tries at most `limit` points, evenly spread, and returns how many. Throws if anything is lost. */
export async function killMigration(dir: string, limit: number): Promise<number> {
  const { members: [member], log, submissions } = unpackFixture(FIXTURE, dir);
  const { network } = readPeersFile(join(dir, "peers.json"));
  const owner = { network, publicKey: member!.publicKey };
  const waiting = submissions.filter(({ member, index }) => member === 0 && index === undefined);
  const [original, data] = [join(dir, "node-0", "data"), join(Deno.realPathSync(dir), "data")];
  // A kill can also leave bodies that were never committed.
  for (const epoch of [member!.epoch, member!.epoch + 1]) {
    appendFileSync(join(original, segmentName(epoch)), new Uint8Array(100 * KiB).fill(1));
  }
  let units: unknown;
  const trial = async (faults: Fault[]): Promise<Call[]> => {
    rmSync(data, { recursive: true, force: true });
    cpSync(original, data, { recursive: true, preserveTimestamps: true });
    const { calls, failed } = await traced(data, { faults }, () => {
      try {
        withStore(data, owner, () => {});
      } catch (error) {
        if (!(error instanceof AlephError) || faults.length === 0) throw error;
      }
    });
    assert.equal(failed.length > 0, faults.length > 0);
    withStore(data, owner, (store) => {
      const page = new LogReader(store.history).read(0, { messages: Infinity, bytes: Infinity });
      assert.deepEqual([...entriesOf(page.batches, 0)].map(entryOf), log);
      const saved = store.saved();
      assert.equal(saved.outbox.length, waiting.length);
      assert.deepEqual(saved.units, units ??= saved.units);
    });
    assert.deepEqual(checkFolder(data, owner, () => {}).problems, []);
    return calls.filter(({ name }) => CHANGES_FILES.test(name));
  };
  const calls = await trial([]);
  // Most calls write a page, so each of the others gets a turn before those do.
  const points = [...calls.keys()]
    .filter((i) => limit >= calls.length || /sync|rename|unlink|truncate/.test(calls[i]!.name));
  const count = Math.min(limit, points.length);
  for (let i = 0; i < count; i++) {
    const point = points[Math.floor(i * points.length / count)]!;
    await trial(endAt(calls, point)).catch((cause) => {
      throw new Error(`a kill before call ${point}, ${calls[point]!.name}, went wrong`, { cause });
    });
  }
  return count;
}
