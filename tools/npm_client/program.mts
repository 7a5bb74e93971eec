/** A user's program. It is copied beside the installed package, compiled there, and run everywhere. */
import { AlephError, type Client, connect, type LogEntry, startNode, verifyReceipt } from "aleph";

export interface Setup {
  readonly runtime: string;
  readonly members: string[];
  /** An address at which nobody listens. */
  readonly absent: string;
  /** A member whose pages give every entry to another creator. Only signatures reveal that. */
  readonly liar: string;
  readonly token: string;
  readonly peersText: string;
  /** Given where the runtime can read files. */
  readonly peersPath?: string;
  readonly vectors: {
    peers: Record<string, { file: unknown }>;
    valid: Vector[];
    invalid: Vector[];
  };
}

interface Vector {
  readonly name: string;
  readonly peers: string;
  readonly receipt: string;
}

const bytes = (text: string): Uint8Array => new TextEncoder().encode(text);
const text = (data: Uint8Array): string => new TextDecoder().decode(data);

function same(what: string, found: unknown, expected: unknown): void {
  const [a, b] = [JSON.stringify(found), JSON.stringify(expected)];
  if (a !== b) throw new Error(`${what}: ${a} in place of ${b}`);
}

async function refused(
  what: string,
  code: string,
  mend: RegExp,
  run: () => unknown,
): Promise<void> {
  try {
    await run();
  } catch (error) {
    if (error instanceof AlephError && error.code === code && mend.test(error.message)) return;
    throw new Error(`${what}: ${error} in place of ${code} and ${mend}`);
  }
  throw new Error(`${what} was not refused`);
}

async function take(entries: AsyncIterable<LogEntry>, count: number): Promise<LogEntry[]> {
  const taken: LogEntry[] = [];
  for await (const entry of entries) if (taken.push(entry) === count) break;
  return taken;
}

/** Gives the index of the message "genuine". */
async function submitAndFollow(client: Client, topic: string): Promise<number> {
  const { signal } = new AbortController();
  const { logLength: from } = await client.barrier();
  const followed = take(client.log({ from, topic, follow: true, signal }), 42);
  const first = await client.submit("genuine", { topic });
  const index: number = first.index;
  // @ts-expect-error: this passes only if the types have been found.
  first.index satisfies string;
  // More at once than Node lets listen to one signal without a warning.
  const pairs = await Promise.all(
    Array.from({ length: 20 }, (_, i) => client.submitBatch([`a${i}`, `b${i}`], { topic, signal })),
  );
  const large = new Uint8Array(1024 * 1024).map((_, i) => i % 251);
  const early = await client.submit(large, { topic, wait: "accepted" });
  // @ts-expect-error: it may have no index yet.
  early.index satisfies number;
  if (early.status === "ordered") early.index satisfies number;

  const entries = await followed;
  const at = (index: number): string => text(entries.find((e) => e.index === index)!.data);
  same("the first entry", at(index), "genuine");
  pairs.forEach(({ index }, i) => same("a batch", [at(index), at(index + 1)], [`a${i}`, `b${i}`]));
  const last = entries[41]!;
  same("the large message", large.every((byte, i) => last.data[i] === byte), true);
  // With a peers file, the client checks a receipt before it hands it out.
  same("its receipt", JSON.parse(await client.receipt(last.index)).index, last.index);
  const resumed = await take(client.log({ from: entries[39]!.index + 1, topic }), Infinity);
  same("a resumed read", resumed.map((e) => e.index), [entries[40]!.index, last.index]);
  return index;
}

async function stopping(client: Client): Promise<void> {
  const idle = { topic: "never used", follow: true };
  const timedOut = take(client.log({ ...idle, signal: AbortSignal.timeout(100) }), 1);
  same("an aborted read", await timedOut.catch((error: Error) => error.name), "TimeoutError");
  const waiting = take(client.log(idle), 1);
  // Node has `using` from 20.4 on, if a compiler translates it.
  if ("dispose" in Symbol) {
    using _ = client;
  } else client.close();
  await refused("a read of a closed client", "unavailable", /closed/, () => waiting);
}

async function vectors({ peers, valid, invalid }: Setup["vectors"]): Promise<number> {
  const check = (vector: Vector): LogEntry =>
    verifyReceipt(vector.receipt, bytes(JSON.stringify(peers[vector.peers]!.file)));
  for (const vector of valid) {
    same(vector.name, btoa(String.fromCharCode(...check(vector).data)), dataOf(vector));
  }
  for (const vector of invalid) await refused(vector.name, "invalid", /./, () => check(vector));
  return valid.length + invalid.length;
}

function dataOf({ receipt }: Vector): string {
  return JSON.parse(receipt.trim()).data;
}

async function limits({ runtime, members, token, peersPath }: Setup): Promise<void> {
  const stranger = connect({ members, token: `not-${token}` });
  await refused("a wrong token", "forbidden", /token/, () => stranger.submit("a"));
  const missing = (): Client => connect({ members, peers: "missing.json" });
  await refused("a path", "configuration", peersPath ? /no such file/ : /Uint8Array/, missing);
  if (runtime === "Deno") return;
  const files = { peers: "peers.json", key: "key.json", data: "data" };
  await refused("startNode", "unsupported", /needs Deno/, () => startNode(files));
  await refused("ca", "unsupported", /NODE_EXTRA_CA_CERTS/, () => connect({ members, ca: "" }));
}

export async function tryClient(setup: Setup): Promise<string> {
  const { members, token, absent, liar } = setup;
  const peers = setup.peersPath ?? bytes(setup.peersText);
  const passedOver: string[] = [];
  const onMemberError = (error: AlephError): number => passedOver.push(error.message);
  const client = connect({ members: [absent, ...members], token, peers, onMemberError });
  const index = await submitAndFollow(client, `from ${setup.runtime}`);
  same("the absent member", passedOver[0]?.startsWith(`cannot reach ${absent}`), true);

  const receipt = await client.receipt(index);
  const entry = verifyReceipt(receipt, peers);
  same("the proved entry", [entry.index, text(entry.data)], [index, "genuine"]);
  const forged = receipt.replace(btoa("genuine"), btoa("forgery"));
  await refused("a forged receipt", "invalid", /not the one/, () => verifyReceipt(forged, peers));

  const trusting = connect({ members: [liar], token });
  const checking = connect({ members: [liar], token, peers });
  const read = (from: Client): Promise<LogEntry[]> => take(from.log({ from: index }), 1);
  same("the unchecked creator differs", (await read(trusting))[0]!.creator !== entry.creator, true);
  await refused("a false page", "invalid", /false answer/, () => read(checking));

  await stopping(client);
  await limits(setup);
  return `submitted, followed and verified; agreed on ${await vectors(setup.vectors)} vectors`;
}

/** For a page whose origin the members do not allow. */
export async function tryForeignPage({ members, token }: Setup): Promise<string> {
  const client = connect({ members, token, giveUpMs: 500 });
  await refused("a foreign page", "unavailable", /--cors-origin http:/, () => client.submit("a"));
  return "refused, and told of --cors-origin";
}
