/**
 * Finds a value by a secret, in a time that tells nothing of how near a guess was. A cryptographic
 * digest would do the same, but costs as much as the rest of a submission.
 */
const FNV_PRIME = 0x01000193;

/** The time depends on the length of `given` alone. */
function equalInConstantTime(given: string, secret: string): boolean {
  let difference = given.length ^ secret.length;
  for (let i = 0; i < given.length; i++) {
    difference |= given.charCodeAt(i) ^ secret.charCodeAt(i % secret.length);
  }
  return difference === 0;
}

export class TokenTable<T> {
  /** Random, so that nobody can tell from a guess which bucket it falls in. */
  readonly #seed = crypto.getRandomValues(new Int32Array(1))[0]!;
  readonly #buckets = new Map<number, { readonly token: string; readonly value: T }[]>();

  add(token: string, value: T): void {
    const bucket = this.#bucketOf(token);
    this.#buckets.set(bucket, [...this.#buckets.get(bucket) ?? [], { token, value }]);
  }

  find(given: string): T | undefined {
    const entries = this.#buckets.get(this.#bucketOf(given));
    return entries?.find(({ token }) => equalInConstantTime(given, token))?.value;
  }

  #bucketOf(token: string): number {
    let hash = this.#seed;
    for (let i = 0; i < token.length; i++) hash = Math.imul(hash ^ token.charCodeAt(i), FNV_PRIME);
    return hash >> 2;
  }
}
