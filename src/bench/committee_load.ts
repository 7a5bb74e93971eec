import { randomFillSync } from "node:crypto";
import { Endpoint, RequestError } from "../api/client/endpoint.ts";
import { AlephError } from "../base/errors.ts";
import { eventually } from "../node/eventually.ts";
import type { Status } from "../node/service.ts";
import { packMessages } from "../poset/batch.ts";
import type { Submit } from "./load.ts";

const REQUEST_TIMEOUT_MS = 60_000;
const BINARY = { "content-type": "application/octet-stream" };

/** A member's process, by the metrics that Prometheus clients have in common. */
export interface Usage {
  readonly cpuSeconds: number;
  readonly residentBytes: number;
}

export function usageIn(metrics: string): Usage {
  const value = (name: string): number =>
    Number(new RegExp(`^${name} (\\S+)$`, "m").exec(metrics)?.[1]);
  return {
    cpuSeconds: value("process_cpu_seconds_total"),
    residentBytes: value("process_resident_memory_bytes"),
  };
}

/** Loads a committee through its public API, and checks what it acknowledges. */
export class CommitteeLoad implements Disposable {
  readonly #endpoints: readonly Endpoint[];
  readonly #size: number;
  readonly #bodies = new Map<number, Uint8Array>();
  /** The first index and the end of each acknowledged request. */
  readonly #acknowledged: [number, number][] = [];
  #serial = 0;

  constructor(apis: readonly string[], size: number, access: { token?: string; ca?: string } = {}) {
    this.#endpoints = apis.map((api) => new Endpoint(api, access));
    this.#size = size;
  }

  /** Submits to these members in turn. The default is all. */
  submitter(members: readonly number[] = [...this.#endpoints.keys()]): Submit {
    return async (messages, turn) => {
      const endpoint = this.#endpoints[members[turn % members.length]!]!;
      const request = {
        body: this.#body(messages),
        headers: BINARY,
        timeoutMs: REQUEST_TIMEOUT_MS,
      };
      try {
        const { index, count } = await endpoint.json("/v1/batches", request);
        if (typeof index !== "number" || count !== messages) {
          throw new AlephError(
            "invalid",
            `${endpoint.url} acknowledged something else than it got`,
          );
        }
        this.#acknowledged.push([index, index + messages]);
        return true;
      } catch (error) {
        if (error instanceof RequestError && error.code === "overloaded") return false;
        throw error;
      }
    };
  }

  usage(): Promise<Usage[]> {
    return Promise.all(
      this.#endpoints.map(async (endpoint) =>
        usageIn(
          new TextDecoder().decode(
            await endpoint.bytes("/metrics", { timeoutMs: REQUEST_TIMEOUT_MS }),
          ),
        )
      ),
    );
  }

  /** Throws unless no index was acknowledged twice, and all members hold one log that reaches them all. */
  async check(): Promise<Status> {
    let end = 0;
    for (const [first, next] of this.#acknowledged.sort((a, b) => a[0] - b[0])) {
      if (first < end) throw new AlephError("corrupt", `index ${first} was acknowledged twice`);
      end = next;
    }
    return await eventually("the members' logs to match", async () => {
      const [first, ...others] = await Promise.all(
        this.#endpoints.map(async (endpoint) =>
          await endpoint.json("/v1/status") as unknown as Status
        ),
      );
      return first!.logLength >= end && others.every((other) => other.logHash === first!.logHash) &&
        first!;
    });
  }

  [Symbol.dispose](): void {
    for (const endpoint of this.#endpoints) endpoint.close();
  }

  /**
   * A node stores equal bodies once, so each is stamped with a serial number. `fetch` copies a body at
   * once, which lets one buffer serve all requests.
   */
  #body(messages: number): Uint8Array {
    let body = this.#bodies.get(messages);
    if (body === undefined) {
      body = packMessages(
        Array.from({ length: messages }, () => randomFillSync(new Uint8Array(this.#size))),
      );
      this.#bodies.set(messages, body);
    }
    new DataView(body.buffer).setUint32(4, this.#serial++);
    return body;
  }
}
