/** A member with a real disk, network and clock. */
import { randomInt } from "node:crypto";
import { type Hex, release, toHex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { suiteOf } from "../crypto/coin.ts";
import type { Network } from "../crypto/network.ts";
import type { Suite } from "../crypto/suite.ts";
import type { Mode, Random } from "../engine/context.ts";
import type { Delivery, Promised } from "../engine/effects.ts";
import type { Engine } from "../engine/engine.ts";
import type { Proof } from "../ordering/proof.ts";
import { describeBatch, NONCE_LENGTH, nonceOfKey } from "../poset/batch.ts";
import { Folder } from "../store/folder.ts";
import type { Store } from "../store/store.ts";
import type { Address, TlsIdentity } from "../transport/link.ts";
import { openMesh } from "../transport/mesh.ts";
import { encodeMessage } from "../transport/wire.ts";
import { Audience } from "./audience.ts";
import { LogReader } from "./log_reader.ts";
import { Member } from "./member.ts";
import { Membership } from "./membership.ts";
import { Narrator } from "./narrator.ts";
import { Notary } from "./notary.ts";
import { Peering } from "./peering.ts";
import { listenAddressOf, ownPeer, type Roster } from "./peers_file.ts";
import { countersOf, sketchOf, standingOf } from "./report.ts";
import { Runner } from "./runner.ts";
import type {
  Acknowledgement,
  CommitteeStatus,
  Counters,
  LoggedBatch,
  PosetSketch,
  Service,
  Status,
  SubmitOptions,
  ValidatedBatch,
} from "./service.ts";

export interface NodeOptions {
  readonly roster: Roster;
  readonly secretKey: Uint8Array;
  /** The data folder. */
  readonly data: string;
  readonly listen?: Address | undefined;
  readonly mode?: Mode | undefined;
  readonly recover?: boolean | undefined;
  readonly retainBytes?: number | undefined;
  readonly tls?: TlsIdentity | undefined;
  readonly ca?: string | undefined;
  readonly logger?: Logger | undefined;
}

const RANDOM: Random = {
  bytes: (length) => crypto.getRandomValues(new Uint8Array(length)),
  below: (bound) => randomInt(bound),
};

/** Throws an `AlephError` if the folder or the address cannot be used. */
export function openNode(options: NodeOptions): Service {
  return new Node(options);
}

class Node implements Service {
  readonly network: Network;
  readonly #options: NodeOptions;
  readonly #suite: Suite;
  readonly #log: Logger;
  readonly #folder: Folder;
  readonly #runner: Runner;
  readonly #peering: Peering;
  readonly #narrator: Narrator;
  readonly #audience = new Audience();
  readonly #notary: Notary;
  readonly #end = Promise.withResolvers<void>();
  /** These follow the store, which is opened anew after a failure. */
  #stored!: { membership: Membership; reader: LogReader; forkers: ReadonlySet<Hex> };
  #stopping = false;

  constructor(options: NodeOptions) {
    const { roster, secretKey, data, tls, ca, retainBytes, logger = (): void => {} } = options;
    if (retainBytes !== undefined && !(Number.isSafeInteger(retainBytes) && retainBytes > 0)) {
      throw new AlephError("configuration", `cannot retain ${retainBytes} bytes; give 1 or more`);
    }
    const network = this.network = roster.network;
    const signer = this.#suite = suiteOf(secretKey);
    const listen = options.listen ??
      listenAddressOf(ownPeer(roster, signer.publicKey, "the peers file").url);
    this.#narrator = new Narrator(logger);
    this.#options = options;
    this.#log = logger;
    this.#notary = new Notary(signer, (member, block) => {
      this.#peering.links.send(member, encodeMessage({ type: "getAttestation", block }));
    });
    using undo = new DisposableStack();
    this.#folder = undo.adopt(
      new Folder(data, { network, publicKey: signer.publicKey }),
      (f) => f.close(),
    );
    let recover = options.recover;
    const runner = this.#runner = new Runner({
      folder: this.#folder,
      logger,
      openStore: (): Store => this.#openStore(),
      startMember: (store): Member => this.#startMember(store, recover),
      onFailure: (error): void => this.#failAll(error),
      onRestart: (): void => this.#rejoin(),
      onFlush: (): void => {
        if (!this.#stopping) this.#narrator.observe(this.#engine);
      },
    });
    recover = false;
    undo.defer(() => runner.abort(stopped()));
    const handler = {
      connected: (peer: Hex): void => runner.tell((m) => m.handle({ type: "connected", peer })),
      disconnected: (peer: Hex): void =>
        runner.tell((m) => m.handle({ type: "disconnected", peer })),
      frame: (peer: Hex, frame: Uint8Array): void =>
        runner.tell((m) => m.receive(peer, frame) && release(frame)),
    };
    this.#peering = new Peering(openMesh({ network, signer, listen, tls, ca, handler, logger }));
    undo.move();
    this.#rejoin();
  }

  get stopped(): Promise<void> {
    return this.#end.promise;
  }

  get #engine(): Engine {
    return this.#runner.member.engine;
  }

  async submit(body: Uint8Array, options: SubmitOptions = {}): Promise<Acknowledgement> {
    const { wait = "ordered", idempotencyKey, exclusive = false, signal } = options;
    signal?.throwIfAborted();
    const nonce = idempotencyKey === undefined
      ? toHex(RANDOM.bytes(NONCE_LENGTH))
      : nonceOfKey(idempotencyKey);
    const batch = describeBatch(body, nonce, exclusive);
    const { outbox } = this.#engine;
    const id = outbox.idOf(batch);
    const repeated = outbox.has(id);
    try {
      this.#audience.checkRoom();
      this.#stored.membership.checkStaying();
      this.#runner.act((member) => member.handle({ type: "submit", batch, body }));
    } catch (error) {
      this.#audience.totals.submissionsRefused++;
      throw error;
    }
    if (!repeated && outbox.has(id)) this.#audience.admitted(id, batch);
    if (repeated && wait === "validated" && this.#outstanding().some((p) => p.id === id)) {
      return { status: "validated", id, count: batch.count };
    }
    return await this.#audience.acknowledgement(id, batch.count, wait, signal);
  }

  read(from: number, limit: { messages: number; bytes: number }): LoggedBatch[] {
    return this.#reading((reader) => reader.read(from, limit));
  }

  async whenLogged(index: number, signal?: AbortSignal): Promise<void> {
    signal?.throwIfAborted();
    if (index >= this.#reading((reader) => reader.length)) {
      await this.#audience.entry(index, signal);
    }
  }

  watchValidated(listener: (batch: ValidatedBatch) => void, onEnd: () => void): () => void {
    const outstanding = this.#outstanding();
    const watcher = { listener, onEnd };
    const { watchers } = this.#audience;
    watchers.add(watcher);
    for (const promised of outstanding) {
      if (!watchers.has(watcher)) break;
      const body = this.#runner.store.body(promised.batch.digest);
      if (body !== undefined) listener({ ...promised, body });
      else if (watchers.delete(watcher)) onEnd();
    }
    return () => void watchers.delete(watcher);
  }

  async prove(index: number, signal?: AbortSignal): Promise<Proof> {
    const outline = this.#reading((reader) => reader.outline(index));
    const handovers = this.#runner.store.history.handovers();
    const committee = handovers.at(-1)?.header.next ?? this.network.founders;
    const attestations = await this.#notary.collect(outline.header, committee, signal);
    return { ...outline, handovers, attestations };
  }

  status(): Status {
    const { publicKey } = this.#suite;
    const { membership, reader, forkers } = this.#stored;
    const outage = this.#stopping ? "stopped" : this.#runner.failure;
    return {
      name: membership.contactOf(publicKey).name,
      publicKey,
      network: this.network.name,
      networkId: this.network.id,
      mode: this.#options.mode ?? "default",
      ...standingOf(this.#engine, this.#peering, outage),
      ...reader.extent,
      forkers: [...forkers].sort(),
    };
  }

  counters(): Counters {
    return countersOf(this.#runner.member, this.#audience);
  }

  sketch(limit: number): PosetSketch {
    return sketchOf(this.#engine, this.#stored.membership, limit);
  }

  committee(): CommitteeStatus {
    return this.#reading(() => this.#stored.membership.status(this.#engine.view));
  }

  approve(approval: Uint8Array): Promise<void> {
    return Promise.try(() => {
      this.#runner.act((member) => {
        const committee = this.#stored.membership.approve(approval, member.engine.view);
        member.commit();
        member.handle({ type: "approve", committee });
      });
      this.#updateContacts();
    });
  }

  stop(): Promise<void> {
    if (this.#stopping) return this.stopped;
    this.#stopping = true;
    this.#runner.stop(stopped());
    this.#failAll(stopped());
    this.#folder.close();
    this.#end.resolve(this.#peering.close());
    return this.stopped;
  }

  /** A promise that nobody waited for may rest on a unit that is not on disk yet. */
  #outstanding(): Promised[] {
    this.#runner.act((member) => member.commit());
    return this.#engine.outstanding();
  }

  #openStore(): Store {
    const onDamage = (error: AlephError): void => this.#narrator.damage(error);
    const store = this.#folder.openStore({ retainBytes: this.#options.retainBytes, onDamage });
    this.#stored = {
      membership: new Membership(this.#options.roster, this.#suite.publicKey, store),
      reader: new LogReader(store.history),
      forkers: store.forkers,
    };
    return store;
  }

  #startMember(store: Store, recover: boolean | undefined): Member {
    const member = new Member({
      store,
      recover,
      network: this.network,
      suite: this.#suite,
      random: RANDOM,
      listed: this.#options.roster.peers.map((peer) => peer.publicKey),
      mode: this.#options.mode ?? "default",
      clock: (): number => performance.now(),
      outlet: {
        send: (peer, frame): void => this.#peering.links.send(peer, frame),
        drop: (peer, reason): void => this.#peering.links.drop(peer, reason),
        deliver: (delivery, body): void => this.#deliver(delivery, body),
        needs: (delivery): boolean => this.#audience.needs(delivery),
        wantsBodies: (): boolean => this.#audience.watchers.size > 0,
        log: this.#log,
      },
    });
    const committee = this.#stored.membership.wanted;
    if (committee !== undefined) member.handle({ type: "approve", committee });
    return member;
  }

  #rejoin(): void {
    this.#peering.dropAll("it is starting over after a failure of its disk");
    this.#runner.tell(() => this.#updateContacts());
  }

  #updateContacts(): void {
    if (!this.#stopping) this.#peering.update(this.#stored.membership.contacts(this.#engine));
  }

  #deliver(delivery: Delivery, body: Uint8Array | undefined): void {
    switch (delivery.type) {
      case "accepted":
        return this.#audience.onAccepted(delivery.id, delivery.index);
      case "validated":
        return this.#audience.onValidated(delivery, body);
      case "block":
        return this.#audience.onBlock(delivery.block, delivery.ids);
      case "attestation":
        return this.#notary.onAttestation(delivery.peer, delivery.block, delivery.attestation);
      case "committee": {
        const { view, outbox, tip } = this.#engine;
        this.#audience.onLength(tip.length);
        this.#updateContacts();
        if (view.self !== undefined || outbox.size === 0) return;
        const problem = "this node left the committee before its last submissions were ordered; " +
          "submit them to a member";
        this.#log("warn", problem, { batches: outbox.size });
        return this.#audience.failSubmitters(new AlephError("unavailable", problem));
      }
    }
  }

  #failAll(error: AlephError): void {
    this.#audience.failAll(error);
    this.#notary.failAll(error);
  }

  #reading<T>(read: (reader: LogReader) => T): T {
    try {
      // Throws while no store is open.
      void this.#runner.store;
      return read(this.#stored.reader);
    } catch (error) {
      if (error instanceof AlephError && error.code === "corrupt") this.#narrator.damage(error);
      throw error;
    }
  }
}

function stopped(): AlephError {
  return new AlephError(
    "unavailable",
    "the node is stopping; what it accepted is ordered after its restart, " +
      "so repeat a submission only under its Idempotency-Key",
  );
}
