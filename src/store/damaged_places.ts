/** No more places are remembered. The others are met again by a reader or the scan. */
export const MAX_DAMAGED_PLACES = 1024;

export type DamagedPlace = { readonly entry: number } | { readonly block: number };

/** Blocks come before entries, which cannot be mended without them. */
function keyOf(place: DamagedPlace): number {
  return "entry" in place ? place.entry : -1 - place.block;
}

/** The places in the log at which a read has failed, and which are not yet known to be mended. */
export class DamagedPlaces {
  /** Places that no peer could mend wait behind the new ones, and then take turns. */
  readonly #fresh = new Set<number>();
  readonly #tried = new Set<number>();
  #taken: number | undefined;

  get size(): number {
    return this.#fresh.size + this.#tried.size;
  }

  get fresh(): number {
    return this.#fresh.size;
  }

  add(place: DamagedPlace): void {
    const key = keyOf(place);
    if (this.#tried.has(key)) return;
    this.#fresh.add(key);
    if (this.size <= MAX_DAMAGED_PLACES) return;
    const oldest = this.#tried.size > 0 ? this.#tried : this.#fresh;
    oldest.delete(oldest.values().next().value!);
  }

  /** The next in turn, which stays until it is cleared. */
  take(): DamagedPlace | undefined {
    const key = this.#fresh.size > 0 ? Math.min(...this.#fresh) : this.#tried.values().next().value;
    if (key === undefined) return undefined;
    this.#fresh.delete(key);
    this.#tried.delete(key);
    this.#tried.add(this.#taken = key);
    return key < 0 ? { block: -1 - key } : { entry: key };
  }

  /** Part of the last one taken is mended, so it need not wait behind the others. */
  renewTaken(): void {
    if (this.#taken !== undefined && this.#tried.delete(this.#taken)) this.#fresh.add(this.#taken);
  }

  clear(place: DamagedPlace): void {
    this.#tried.delete(keyOf(place));
  }
}
