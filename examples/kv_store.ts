/** A replicated key-value store: every replica applies the same writes in the same order. */
import { connect, type Log } from "../mod.ts";

export class KvStore {
  readonly #values = new Map<string, string>();
  readonly #log: Log;
  #next = 0;

  /** `log` is a client, or a node in this program. */
  constructor(log: Log) {
    this.#log = log;
  }

  async set(key: string, value: string): Promise<void> {
    await this.#log.submit(JSON.stringify({ set: key, value }));
  }

  /** Sees every write that was acknowledged before the call, at any replica. */
  async get(key: string): Promise<string | undefined> {
    const { logLength } = await this.#log.barrier();
    if (this.#next >= logLength) return this.#values.get(key);
    for await (const entry of this.#log.log({ from: this.#next, follow: true })) {
      // Concurrent calls read the same entries, and the first to get one applies it.
      if (entry.index === this.#next) this.#apply(entry.data);
      if (this.#next >= logLength) return this.#values.get(key);
    }
    throw new Error("the node has stopped");
  }

  #apply(data: Uint8Array): void {
    this.#next++;
    try {
      const { set, value } = JSON.parse(new TextDecoder().decode(data));
      if (typeof set === "string" && typeof value === "string") this.#values.set(set, value);
    } catch {
      // Any member can log anything. Every replica skips the same entries.
    }
  }
}

if (import.meta.main) {
  const [first = "127.0.0.1:7200", second = first] = Deno.args;
  using here = connect({ members: [first] });
  using there = connect({ members: [second] });
  await new KvStore(here).set("colour", "green");
  console.log("colour is", await new KvStore(there).get("colour"));
}
