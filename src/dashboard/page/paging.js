/** Pages of the log in both directions, over an API that reads only forwards. */

/**
 * @template T
 * @typedef {(from: number, limit: number) => Promise<{ entries: T[], next: number }>} Read
 * Gives the first matches from an index on. It may stop early, at `next`.
 */

/**
 * The first `count` matches in [start, end), and the index up to which it has looked.
 * @template {{ index: number }} T
 * @param {Read<T>} read
 * @param {number} start
 * @param {number} end
 * @param {number} count
 */
export async function firstEntries(read, start, end, count) {
  /** @type {T[]} */
  const entries = [];
  let next = start;
  while (entries.length < count && next < end) {
    const page = await read(next, count - entries.length);
    if (page.next <= next) break;
    entries.push(...page.entries.filter(({ index }) => index < end));
    next = Math.min(page.next, end);
  }
  return { entries, next };
}

/**
 * The last `count` matches in [start, end). It steps back in growing spans, and halves a span that
 * holds more than one read gives. So a rare topic costs few requests, and a common one few bytes.
 * @template {{ index: number }} T
 * @param {Read<T>} read
 * @param {number} start
 * @param {number} end
 * @param {number} count
 */
export async function lastEntries(read, start, end, count) {
  /** @type {T[]} */
  const entries = [];
  let span = count;
  /** One read cannot get from here to `end`. */
  let tooFar = Infinity;
  while (entries.length < count && end > start) {
    const from = tooFar < end ? Math.floor((tooFar + end) / 2) : Math.max(start, end - span);
    const page = await read(from, Math.min(count, end - from));
    if (page.next <= from) break;
    if (page.next < end) {
      tooFar = page.entries[0]?.index ?? from;
      continue;
    }
    entries.unshift(...page.entries.filter(({ index }) => index < end));
    span *= 4;
    end = from;
  }
  return entries.slice(-count);
}
