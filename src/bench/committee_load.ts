import { randomFillSync } from "node:crypto";
import { KiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { type Credentials, Endpoint, RequestError } from "../client/endpoint.ts";
import type { Status } from "../contract/status.ts";
import { eventually } from "../local/eventually.ts";
import { packMessages } from "../poset/batch.ts";
import { BulkPoster } from "./bulk_poster.ts";
import type { Submit } from "./load.ts";

const REQUEST_TIMEOUT_MS = 60_000;
const BULK_BYTES = 16 * KiB;
const STAMP_END = 8;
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
  readonly #posters: readonly (BulkPoster | undefined)[];
  readonly #size: number;
  readonly #bodies = new Map<number, Uint8Array>();
  /** The first index and the end of each acknowledged request. */
  readonly #acknowledged: [number, number][] = [];
  #serial = 0;

  constructor(apis: readonly string[], size: number, credentials: Credentials = {}) {
    this.#endpoints = apis.map((api) => new Endpoint(api, credentials));
    this.#posters = this.#endpoints.map(({ url }) =>
      url.startsWith("http:") ? new BulkPoster(`${url}/v1/batches`, credentials.token) : undefined
    );
    this.#size = size;
  }

  /** Submits to these members in turn. The default is all. */
  submitter(members: readonly number[] = [...this.#endpoints.keys()]): Submit {
    // A member may have restarted since the last measurement.
    for (const poster of this.#posters) poster?.reset();
    return async (messages, turn) => {
      const member = members[turn % members.length]!;
      const answer = await this.#post(member, this.#body(messages));
      if (answer === undefined) return false;
      if (typeof answer.index !== "number" || answer.count !== messages) {
        const problem = `${this.#endpoints[member]!.url} answered ${
          JSON.stringify(answer).slice(0, 300)
        }`;
        throw new AlephError("invalid", problem);
      }
      this.#acknowledged.push([answer.index, answer.index + messages]);
      return true;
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
    for (const poster of this.#posters) poster?.reset();
  }

  /** Nothing if the member is overloaded. */
  async #post(member: number, body: Uint8Array): Promise<Record<string, unknown> | undefined> {
    const poster = this.#posters[member];
    if (poster !== undefined && body.length >= BULK_BYTES) {
      const { status, text } = await poster.post(
        body.slice(0, STAMP_END),
        body.subarray(STAMP_END),
      );
      return status === 429 ? undefined : status === 200 ? JSON.parse(text) : { status, text };
    }
    try {
      const request = { body, headers: BINARY, timeoutMs: REQUEST_TIMEOUT_MS };
      return await this.#endpoints[member]!.json("/v1/batches", request);
    } catch (error) {
      if (error instanceof RequestError && error.code === "overloaded") return undefined;
      throw error;
    }
  }

  /**
   * A node stores equal bodies once, so each is stamped with a serial number. A request copies the
   * stamp at once, which lets one buffer serve them all.
   */
  #body(messages: number): Uint8Array {
    let body = this.#bodies.get(messages);
    if (body === undefined) {
      body = packMessages(
        Array.from({ length: messages }, () => randomFillSync(new Uint8Array(this.#size))),
      );
      this.#bodies.set(messages, body);
    }
    new DataView(body.buffer).setUint32(STAMP_END - 4, this.#serial++);
    return body;
  }
}
