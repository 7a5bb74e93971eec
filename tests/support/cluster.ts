/** Helpers for tests on real processes. */
import assert from "node:assert/strict";
import { LocalCluster, NodeProcess } from "../../src/node/local_cluster.ts";

export { LocalCluster, NodeProcess };

export interface Entry {
  index: number;
  creator: string;
  epoch: number;
  level: number;
  exclusive: boolean;
  data: string;
}

/** Submits one message with plain HTTP, and returns the answer's fields. */
export async function post(node: NodeProcess, body: string | Uint8Array, query = "", headers = {}) {
  const init = { method: "POST", body: body as BodyInit, headers };
  const response = await fetch(`${node.url}/v1/messages${query}`, init);
  const answer = await response.json();
  assert.ok(response.ok, JSON.stringify(answer));
  return answer;
}

/** A member's log as `GET /v1/log` gives it. */
export async function readLog(node: NodeProcess, from = 0): Promise<Entry[]> {
  const log: Entry[] = [];
  for (;;) {
    const response = await fetch(`${node.url}/v1/log?from=${from + log.length}`);
    const page = await response.json();
    assert.equal(response.status, 200, JSON.stringify(page));
    if (page.entries.length === 0) return log;
    log.push(...page.entries);
  }
}
