/** Helpers for tests on real processes. */
import assert from "node:assert/strict";
import type { NodeState } from "../../src/contract/status.ts";
import { LocalCluster, NodeProcess } from "../../src/local/local_cluster.ts";
import { selfCommand } from "../../src/local/self_command.ts";
import { execute } from "../../tools/support/execute.ts";
import { violationsOf } from "../../tools/support/history.ts";
import { Traffic } from "../../tools/support/traffic.ts";
import { eventually } from "./system.ts";

export { execute, LocalCluster, NodeProcess, Traffic };

export type Four = [NodeProcess, NodeProcess, NodeProcess, NodeProcess];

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

/** Runs a command line in a process of its own. */
export function aleph(...words: string[]) {
  return execute([...selfCommand(), ...words]);
}

/** The status and the JSON of an answer that may be a refusal. */
export async function request(node: NodeProcess, path: string, body?: string | Uint8Array) {
  const init = body === undefined ? {} : { method: "POST", body: body as BodyInit };
  const response = await fetch(node.url + path, init);
  return { ...await response.json(), http: response.status };
}

export function reach(node: NodeProcess, state: NodeState) {
  return eventually(`the state ${state}`, async () => {
    const status = await node.status();
    assert.equal(status.state, state);
    return status;
  });
}

export function logged(node: NodeProcess, pattern: RegExp) {
  return eventually("a line in the log", () => {
    assert.match(node.log, pattern);
    return true;
  });
}

/** Needs traffic, or it takes a second a level. */
export async function passEpochs(node: NodeProcess, count: number) {
  const goal = (await node.status()).epoch + count;
  await eventually(`epoch ${goal}`, async () => (await node.status()).epoch >= goal);
}

/** Ends the traffic. All running members must hold each acknowledged message once, at its index. */
export async function assertSound(traffic: Traffic, forkers: string[] = []) {
  const history = await traffic.history();
  assert.ok(history.finalLogs![0]!.length > 0);
  assert.deepEqual(
    violationsOf(history),
    forkers.map((key) => `forked: key ${key} forked and had no twin`),
  );
}

export function assertNoWarning({ nodes }: LocalCluster) {
  assert.deepEqual(nodes.flatMap((node) => node.warnings), []);
}
