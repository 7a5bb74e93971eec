/**
 * A user's program, written against release 9bd4069. It must type-check and run against every later
 * `mod.ts`, so it is never edited. Each annotation is a type that the release promised.
 */
import assert from "node:assert/strict";
import {
  AlephError,
  type AlephNode,
  type Client,
  type ClientOptions,
  connect,
  type ErrorCode,
  type ListenOptions,
  type Log,
  type LogEntry,
  type NodeOptions,
  type NodeStatus,
  PrunedError,
  type ReadOptions,
  startNode,
  type SubmitOptions,
  type Submitted,
  type TlsOptions,
  type ValidatedMessage,
  verifyReceipt,
} from "../../mod.ts";

type Wait = "accepted" | "validated" | "ordered";
type Level = "debug" | "info" | "warn" | "error";
type Fields = Readonly<Record<string, string | number | boolean>>;

const encode = (text: string): Uint8Array => new TextEncoder().encode(text);
const decode = (data: Uint8Array): string => new TextDecoder().decode(data);

/** Values that programs build themselves, so none of these types may come to need another field. */
export const BUILT = {
  tls: { cert: "", key: "" } satisfies TlsOptions,
  listen: [{ port: 1 }, { port: 1, hostname: "::1" }] satisfies ListenOptions[],
  node: [{ peers: "", key: "", data: "" }, {
    peers: encode(""),
    key: encode(""),
    data: "",
    api: { port: 1, hostname: "::1", token: "", tls: { cert: "", key: "" } },
    listen: { port: 1 },
    tls: { cert: "", key: "" },
    ca: "",
    mode: "paper",
    recover: true,
    retainBytes: 1,
  }] satisfies NodeOptions[],
  client: [{ members: [""] }, {
    members: [{ url: "" }],
    ca: "",
    peers: "",
  }] satisfies ClientOptions[],
  submit: [{}, { wait: "accepted" }, { wait: "validated" }] satisfies SubmitOptions[],
  read: [{}] satisfies ReadOptions[],
  submitted: [{ status: "accepted", index: undefined }, {
    status: "ordered",
    index: 0,
  }] satisfies Submitted[],
  entry: {
    index: 0,
    creator: "",
    epoch: 0,
    level: 0,
    exclusive: false,
    data: encode(""),
  } satisfies LogEntry,
  validated: {
    id: "",
    offset: 0,
    creator: "",
    epoch: 0,
    exclusive: false,
    logLength: 0,
    data: encode(""),
  } satisfies ValidatedMessage,
  codes: [
    "invalid",
    "too_large",
    "overloaded",
    "unavailable",
    "forbidden",
    "not_found",
    "pruned",
    "corrupt",
    "configuration",
  ] satisfies ErrorCode[],
};

async function useLog(log: Log, name: string, creator: string, peers: string): Promise<void> {
  const signal: AbortSignal = AbortSignal.timeout(120_000);
  const options: SubmitOptions = { wait: "ordered", idempotencyKey: name, exclusive: true, signal };
  const submitted: Submitted = await log.submit(name, options);
  const { status, index }: { status: Wait; index: number | undefined } = submitted;
  assert.equal(status, "ordered");
  assert.equal((await log.submit(encode(name), options)).index, index);
  const batch: readonly (string | Uint8Array)[] = ["one", encode("two")];
  assert.equal((await log.submitBatch(batch)).index, index! + 1);

  const entries: LogEntry[] = await Array.fromAsync(log.log());
  assert.deepEqual(entries.slice(index).map(({ data }) => decode(data)), [name, "one", "two"]);
  const following: AsyncGenerator<LogEntry, void> = log.log({ from: index, follow: true, signal });
  const entry = (await following.next()).value as LogEntry;
  await following.return();
  const fields: [number, string, boolean] = [entry.index, entry.creator, entry.exclusive];
  assert.deepEqual(fields, [index, creator, true]);
  const place: number[] = [entry.epoch, entry.level];
  assert.ok(place.every(Number.isInteger));

  const receipts: string[] = [await log.receipt(index!), await log.receipt(index!, { signal })];
  const proved: LogEntry[] = [
    verifyReceipt(receipts[0]!, peers),
    verifyReceipt(receipts[1]!, Deno.readFileSync(peers)),
  ];
  assert.deepEqual(proved.map(({ data }) => decode(data)), [name, name]);
  await assert.rejects(log.receipt(1000), (e) => e instanceof AlephError && e.code === "not_found");
}

async function useValidation(node: AlephNode): Promise<void> {
  const stream: AsyncGenerator<ValidatedMessage, void> = node.validated();
  const next = stream.next();
  await node.submit("certain", { wait: "validated" });
  const message = (await next).value as ValidatedMessage;
  await stream.return();
  const { id, offset, creator, epoch, exclusive, logLength, data } = message;
  const known: [number, string, boolean, string] = [offset, creator, exclusive, decode(data)];
  assert.deepEqual(known, [0, node.publicKey, false, "certain"]);
  const others: [string, number, number] = [id, epoch, logLength];
  assert.deepEqual(others.map((value) => typeof value), ["string", "number", "number"]);
  await assert.rejects(node.validated({ signal: AbortSignal.abort() }).next());
}

function useErrors(): void {
  const error: Error & { code: ErrorCode } = new AlephError("invalid", "why", { cause: 1 });
  assert.deepEqual([error.name, error.code, error.message, error.cause], [
    "AlephError",
    "invalid",
    "why",
    1,
  ]);
  const pruned = new PrunedError(1, 5);
  const firstIndex: number = pruned.firstIndex;
  assert.deepEqual([pruned instanceof AlephError, pruned.code, firstIndex], [true, "pruned", 5]);
}

/** Takes the files of a new committee of one. */
export async function main(peers: string, key: string, data: string): Promise<void> {
  const lines: [Level, string, Fields | undefined][] = [];
  await using node: AlephNode = await startNode({
    peers,
    key,
    data,
    api: { port: 0, token: "secret" },
    mode: "default",
    logger: (level, message, fields) => lines.push([level, message, fields]),
  });
  await useValidation(node);
  await useLog(node, "embedded", node.publicKey, peers);

  const url: string | undefined = node.apiUrl;
  using client: Client = connect({
    members: [{ url: url!, token: "secret" }],
    peers: Deno.readFileSync(peers),
    attemptMs: 60_000,
    giveUpMs: Infinity,
  });
  await useLog(client, "remote", node.publicKey, peers);
  client.close();
  await assert.rejects(client.submit("closed"), { code: "unavailable" });

  const status: NodeStatus = node.status();
  const state: [boolean, string | null] = [status.ready, status.problem];
  const extent: number[] = [status.epoch, status.firstIndex, status.logLength];
  assert.deepEqual([state, extent], [[true, null], [0, 0, 7]]);
  assert.match(status.logHash, /^[0-9a-f]{64}$/);
  const stopped: Promise<void> = node.stop();
  await stopped;
  assert.ok(lines.length > 0);

  const failed = Promise.withResolvers<[AlephError, string]>();
  const onMemberError = (error: AlephError, member: string) => failed.resolve([error, member]);
  using late: Client = connect({ members: [url!], token: "secret", peers, onMemberError });
  const refused = assert.rejects(late.submit("too late"), { code: "unavailable" });
  const [error, member] = await failed.promise;
  assert.deepEqual([error.code, member], ["unavailable", url]);
  late.close();
  await refused;
  useErrors();
}
