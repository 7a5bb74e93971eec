import assert from "node:assert/strict";
import { AlephError } from "../../src/base/errors.ts";
import { RepairWaits } from "../../src/node/repair_waits.ts";
import { damaged } from "../../src/store/database.ts";

function read(): never {
  throw damaged("entry 0");
}

Deno.test("a wait for a repair that never comes ends at its limit, an abort or a stop", async () => {
  await new RepairWaits(1).wait(read, undefined);

  const waits = new RepairWaits(600_000);
  const client = new AbortController();
  const [aborted, stopped] = [waits.wait(read, client.signal), waits.wait(read, undefined)];
  client.abort(new Error("the client left"));
  await assert.rejects(aborted, /the client left/);
  waits.failAll(new AlephError("unavailable", "stopping"));
  await assert.rejects(stopped, /stopping/);
});
