/** Random values of everything that has an encoding. */
import * as fc from "fast-check";
import { toHex } from "../../src/base/bytes.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { dealingLength } from "../../src/crypto/suite.ts";
import { topicProblem } from "../../src/poset/topic.ts";

const record = <T>(fields: { [K in keyof T]: fc.Arbitrary<T[K]> }) =>
  fc.record(fields, { noNullPrototype: true });
const maybe = <T>(item: fc.Arbitrary<T>) => fc.option(item, { nil: undefined });
const few = <T>(item: fc.Arbitrary<T>) => fc.array(item, { maxLength: 4 });
const fixed = (length: number) => fc.uint8Array({ minLength: length, maxLength: length });
const hex = (length: number) => fixed(length).map(toHex);

const u32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const u48 = fc.integer({ min: 0, max: 2 ** 48 - 1 });
export const hash = hex(32);
/** Also on both sides of the size from which a writer stops copying. */
export const bytes = fc.oneof(
  { weight: 9, arbitrary: fc.uint8Array({ maxLength: 40 }) },
  {
    weight: 1,
    arbitrary: fc.integer({ min: 8190, max: 8194 }).map((n) => new Uint8Array(n).fill(n)),
  },
);
const keys = fc.uniqueArray(hash, { minLength: 1, maxLength: 5 });
export const committee = fc.tuple(keys, fc.integer({ min: 1, max: 3 }))
  .map(([keys, rules]) => new Committee(keys, rules));
/** With the fields of rules 2 in half of the values. */
const underBothRules = <T, U>(old: fc.Arbitrary<T>, added: fc.Arbitrary<U>) =>
  fc.oneof(old, fc.tuple(old, added).map(([value, more]) => ({ ...value, ...more })));
const oldBatch = record({
  nonce: hex(16),
  exclusive: fc.boolean(),
  count: fc.integer({ min: 1, max: 524_288 }),
  size: fc.nat(4_000_000),
  digest: hash,
});
const topic = fc.string({ unit: "binary", minLength: 1 }).filter((text) => !topicProblem(text));
export const batch = underBothRules(oldBatch, record({ topic }));
export const placement = record({ index: u48, creator: hash, batch });

const header = <T>(next: fc.Arbitrary<T>) =>
  underBothRules(
    record({
      network: hash,
      number: u48,
      epoch: u32,
      level: u32,
      previous: hash,
      logLength: u48,
      batches: u32,
      bytes: u48,
      root: hash,
      next,
    }),
    record({ time: u48, topics: record({ count: u32, root: hash }) }),
  );
export const blockHeader = header(maybe(committee));
export const attestation = record({ signer: hash, signature: fixed(64) });
export const seal = record({ header: header(committee), attestations: few(attestation) });

/** For a committee of four. */
export const draft = fc.oneof(fc.constant(0), u32).chain((height) =>
  record({
    creator: fc.nat(3),
    height: fc.constant(height),
    parents: few(hash),
    batches: few(oldBatch),
    shares: fc.tuple(fc.subarray([0, 1, 2, 3]), fixed(96))
      .map(([dealers, share]) => dealers.map((dealer) => ({ dealer, share }))),
    dealing: height === 0 ? fixed(dealingLength(4)) : fc.constant(undefined),
    approval: maybe(committee),
  })
);

export const draftOfRules2 = fc.tuple(draft, few(batch), u48, maybe(keys)).map((
  [old, batches, clock, next],
) => (
  { ...old, batches, clock, approval: next && new Committee(next, 2) }
));

export const approval = record({
  rules: maybe(fc.integer({ min: 0, max: 255 })),
  network: hash,
  generation: u32,
  serial: u48,
  peers: fc.uniqueArray(
    record({ publicKey: hash, name: fc.string({ unit: "grapheme" }), url: fc.string() }),
    {
      minLength: 1,
      maxLength: 4,
      selector: (peer) => peer.publicKey,
    },
  ),
});

const heights = few(u32);
const parcels = few(record({ header: bytes, bodies: few(bytes) }));
const is = <T extends string>(...types: T[]) => fc.constantFrom(...types);
export const message = fc.oneof(
  record({
    type: is("status"),
    epoch: u32,
    firstEpoch: u32,
    heights,
    yours: maybe(bytes),
    final: maybe(record({ block: hash, signature: fixed(64) })),
    seal: maybe(seal),
    paused: fc.boolean(),
    stalled: fc.boolean(),
    rules: fc.nat(255),
    clock: maybe(u48),
  }),
  record({ type: is("push", "ancestors"), epoch: u32, parcels }),
  record({ type: is("getUnits"), epoch: u32, heights, limit: maybe(u32), relayBytes: maybe(u32) }),
  record({
    type: is("units"),
    epoch: u32,
    parcels,
    more: fc.boolean(),
    heights,
    next: maybe(record({ creator: fc.nat(255), height: u32, size: u32 })),
  }),
  record({ type: is("getAncestors"), epoch: u32, wanted: few(hash), heights, limit: maybe(u32) }),
  record({ type: is("evidence"), epoch: u32, headers: fc.tuple(bytes, bytes) }),
  record({ type: is("getSeals"), id: u32, epoch: u32 }),
  record({ type: is("seals"), id: u32, seals: few(seal) }),
  record({ type: is("getHeaders", "getPlacements", "getBodies"), id: u32, from: u48, to: u48 }),
  record({ type: is("headers"), id: u32, headers: few(blockHeader) }),
  record({ type: is("placements"), id: u32, placements: few(placement) }),
  record({ type: is("bodies"), id: u32, bodies: few(bytes) }),
  record({ type: is("handoff"), epoch: u32, submissions: few(record({ batch, body: bytes })) }),
  record({ type: is("getPadding"), id: u32, bytes: u32 }),
  record({ type: is("padding"), id: u32, padding: few(bytes) }),
  record({ type: is("hurry"), epoch: u32, height: u32 }),
  record({ type: is("getAttestation"), block: u48, hops: fc.nat(255) }),
  record({ type: is("getVoucher"), nonce: hash, hops: fc.nat(255) }),
  record({ type: is("voucher"), nonce: hash, logLength: u48, signer: hash, signature: fixed(64) }),
  record({
    type: is("attestation"),
    block: u48,
    attestation: maybe(attestation),
    time: maybe(u48),
  }),
);
