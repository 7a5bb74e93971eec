import { utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { BATCH_HEADER } from "../contract/submission.ts";
import { batchId } from "../poset/batch.ts";
import { formatReceipt } from "../receipts/receipt.ts";
import { lacksRight } from "./access.ts";
import { type Api, type Call, wholeNumber } from "./call.ts";
import { JSON_TYPE } from "./responses.ts";

export async function getReceipt(api: Api, { request, path, caller }: Call): Promise<Response> {
  const { service, bodies, streams, deadlines, limits } = api;
  const index = wholeNumber("the index", path.slice(path.lastIndexOf("/") + 1), 0);
  await service.whenIntact(index);
  streams.checkRoom();
  const [logged] = service.read(index, { messages: 1, bytes: 1 }).batches;
  // Whoever submitted a batch knows its id, and needs its receipt to check the acknowledgement.
  const allowed = caller.rights.includes("read") ||
    (logged !== undefined &&
      request.headers.get(BATCH_HEADER) === batchId(logged.batch, logged.creator));
  if (!allowed) {
    throw lacksRight(caller, `"read", and Aleph-Batch is not the id of this entry's batch`);
  }
  // The batch stays in memory while the proof waits for signatures, so it counts as held.
  return await bodies.admit(logged?.body.length ?? 0, async () => {
    const proof = await deadlines.within(
      limits.waitMs,
      (signal) => service.prove(index, signal),
      () => {
        throw new AlephError("unavailable", "too few members signed the receipt; retry later");
      },
    );
    streams.checkRoom();
    return streams.bytes(utf8(formatReceipt(proof, index, service.network)), JSON_TYPE);
  });
}
