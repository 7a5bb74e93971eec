import type { Hex } from "../base/bytes.ts";
import type { Contact, Links } from "../transport/link.ts";

/** How long a key that has left the committee keeps its connection, to fetch its last blocks. */
export const FAREWELL_MS = 5000;

/** Keeps a node's connections in step with its committee. */
export class Peering {
  readonly links: Links;
  #contacts: readonly Contact[] = [];
  readonly #leaving = new Map<Hex, { name: string; timer: ReturnType<typeof setTimeout> }>();

  constructor(links: Links) {
    this.links = links;
  }

  get contacts(): readonly Contact[] {
    return this.#contacts;
  }

  update(contacts: readonly Contact[]): void {
    const staying = new Set(contacts.map(({ publicKey }) => publicKey));
    for (const key of staying) this.#endFarewell(key);
    for (const { publicKey, name, follower } of this.#contacts) {
      if (follower || staying.has(publicKey) || !this.links.state(publicKey).connected) continue;
      const timer = setTimeout(() => {
        this.#endFarewell(publicKey);
        this.update(this.#contacts);
      }, FAREWELL_MS);
      this.#leaving.set(publicKey, { name, timer });
    }
    this.#contacts = contacts;
    const leaving = [...this.#leaving].map(([publicKey, { name }]) => ({ publicKey, name }));
    this.links.setContacts([...contacts, ...leaving]);
  }

  /** A new member hears of its peers only when they connect, so older connections must end. */
  dropAll(reason: string): void {
    for (const { publicKey } of this.#contacts) this.links.drop(publicKey, reason);
  }

  close(): Promise<void> {
    for (const key of this.#leaving.keys()) this.#endFarewell(key);
    return this.links.close();
  }

  #endFarewell(key: Hex): void {
    clearTimeout(this.#leaving.get(key)?.timer);
    this.#leaving.delete(key);
  }
}
