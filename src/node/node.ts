/** A member with a real disk, network and clock. */
import { randomInt } from "node:crypto";
import { type Hex, release } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { VERSION } from "../base/version.ts";
import type { Roster } from "../config/peers_file.ts";
import type { Acknowledgement, ValidatedBatch } from "../contract/batches.ts";
import type { ProvedBlock, Signatures } from "../contract/checked_page.ts";
import type { Page } from "../contract/entries.ts";
import { type Filter, isFiltered } from "../contract/filter.ts";
import type { Barrier } from "../contract/log.ts";
import type { PlaceProof } from "../contract/place_proof.ts";
import type { CommitteeStatus, PosetSketch, Status } from "../contract/status.ts";
import { suiteOf } from "../crypto/coin.ts";
import { needsRules2 } from "../crypto/committee.ts";
import type { Network } from "../crypto/network.ts";
import type { Suite } from "../crypto/suite.ts";
import type { Random } from "../engine/context.ts";
import type { Engine } from "../engine/engine.ts";
import { WIRE_VERSION } from "../engine/messages.ts";
import type { BlockHeader } from "../ordering/block.ts";
import type { Proof } from "../ordering/proof.ts";
import { Folder } from "../store/folder.ts";
import type { Store } from "../store/store.ts";
import type { DamagedPlaces } from "../store/damaged_places.ts";
import type { Links } from "../transport/link.ts";
import { openMesh } from "../transport/mesh.ts";
import { encodeMessage } from "../transport/wire.ts";
import { AttestationCollector } from "./attestation_collector.ts";
import { BackgroundScan } from "./background_scan.ts";
import { BarrierWaits } from "./barrier_waits.ts";
import { BatchSearch } from "./batch_search.ts";
import { CertificateWatch, checkRenewal } from "./certificates.ts";
import { FollowerAllowance } from "./follower_allowance.ts";
import { LogReader } from "./log_reader.ts";
import { Member, type MemberOptions } from "./member.ts";
import { Membership } from "./membership.ts";
import {
  checkNodeOptions,
  listenAddress,
  type NodeOptions,
  sourcesOf,
  withRoster,
} from "./options.ts";
import { outletOf } from "./outlet.ts";
import type { PageLimit } from "./page_budget.ts";
import { PageProver } from "./page_prover.ts";
import { Peering } from "./peering.ts";
import { Readiness } from "./readiness.ts";
import { RepairWaits } from "./repair_waits.ts";
import { countersOf, engineStatusOf, sketchOf } from "./report.ts";
import { Runner } from "./runner.ts";
import type { Counters, NodeChanges, Service, StorageFigures, SubmitOptions } from "./service.ts";
import { StateLogger } from "./state_logger.ts";
import { batchOf, Submissions } from "./submissions.ts";
import { Subscribers } from "./subscribers.ts";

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
  #options: NodeOptions;
  readonly #suite: Suite;
  readonly #log: Logger;
  readonly #folder: Folder;
  readonly #runner: Runner;
  readonly #peering: Peering;
  readonly #stateLogger: StateLogger;
  readonly #subscribers = new Subscribers();
  readonly #repairWaits = new RepairWaits();
  readonly #barriers = new BarrierWaits();
  readonly #allowance = new FollowerAllowance();
  readonly #scan: BackgroundScan;
  readonly #readiness = new Readiness();
  readonly #certificates: CertificateWatch;
  readonly #attestations: AttestationCollector;
  readonly #submissions: Submissions;
  readonly #search: BatchSearch;
  readonly #end = Promise.withResolvers<void>();
  /** Rebuilt whenever the store is reopened, as it is after a failure of the disk. */
  #stored!: {
    membership: Membership;
    reader: LogReader;
    forkers: ReadonlySet<Hex>;
    damage: DamagedPlaces;
  };
  #stopping = false;
  #mends = 0;

  constructor(options: NodeOptions) {
    checkNodeOptions(options);
    const { roster, secretKey, data, tls, ca, logger = (): void => {} } = options;
    const network = this.network = roster.network;
    const signer = this.#suite = suiteOf(secretKey);
    const listen = listenAddress(options, signer.publicKey);
    this.#stateLogger = new StateLogger(logger);
    this.#options = options;
    this.#log = logger;
    this.#attestations = new AttestationCollector(
      signer,
      (member, block) => this.#askForAttestation(member, block),
    );
    using undo = new DisposableStack();
    this.#certificates = undo.adopt(new CertificateWatch(logger), (watch) => watch.close());
    this.#certificates.watch("peers", tls?.cert);
    this.#certificates.watch("ca", ca);
    this.#folder = undo.adopt(
      new Folder(data, { network, publicKey: signer.publicKey }),
      (f) => f.close(),
    );
    let recover = options.recover;
    const runner = this.#runner = new Runner({
      folder: this.#folder,
      logger,
      openStore: (): Store => this.#openStore(recover),
      startMember: (store, inBackground): Member =>
        this.#startMember({ store, recover, inBackground }),
      onFailure: (error): void => this.#failAll(error),
      onRestart: (): void => this.#rejoin(),
      onFlush: (): void => {
        if (this.#stopping) return;
        this.#stateLogger.observe(this.#engine);
        this.#readiness.observe(this.#engine);
      },
    });
    recover = false;
    this.#submissions = new Submissions(runner, this.#subscribers, () => this.#stored.membership);
    this.#search = new BatchSearch(runner, this.#subscribers, (read) => this.#reading(read));
    undo.defer(() => runner.abort(stopped()));
    const handler = {
      connected: (peer: Hex, wire: number): void =>
        runner.tell((m) => m.handle({ type: "connected", peer, wire })),
      disconnected: (peer: Hex): void =>
        runner.tell((m) => m.handle({ type: "disconnected", peer })),
      frame: (peer: Hex, frame: Uint8Array): void => this.#onFrame(peer, frame),
    };
    this.#peering = new Peering(openMesh({ network, signer, listen, tls, ca, handler, logger }));
    undo.move();
    this.#scan = new BackgroundScan(runner, (error) => this.#onDamage(error));
    this.#rejoin();
  }

  get stopped(): Promise<void> {
    return this.#end.promise;
  }

  get #engine(): Engine {
    return this.#runner.member.engine;
  }

  submit(body: Uint8Array, options: SubmitOptions = {}): Promise<Acknowledgement> {
    return this.#submissions.submit(body, options);
  }

  checkRoom(size: number): void {
    this.#submissions.checkRoom(size);
  }

  find(id: Hex, signal?: AbortSignal): Promise<Acknowledgement | undefined> {
    return this.#search.find(id, signal);
  }

  idOf(body: Uint8Array, options: SubmitOptions): Hex {
    return this.#engine.outbox.idOf(batchOf(body, options));
  }

  barrier(signal?: AbortSignal): Promise<Barrier> {
    return this.#barriers.wait(this.#runner, signal);
  }

  checkFilter(filter: Filter): void {
    if (!isFiltered(filter) || this.#engine.view.committee.rules >= 2) return;
    const feature = filter.topic === undefined ? "reading from a time" : "a topic";
    throw new AlephError("unsupported", needsRules2(feature));
  }

  read(from: number, limit: PageLimit, filter?: Filter): Page {
    return this.#reading((reader) => reader.read(from, limit, filter));
  }

  readBlocks(from: number, limit: PageLimit, filter: Filter): Promise<ProvedBlock[]> {
    return this.#readMended((reader) =>
      new PageProver(this.#runner.store.history, reader).blocks(from, filter, limit)
    );
  }

  async whenLogged(index: number, signal?: AbortSignal, filter?: Filter): Promise<void> {
    signal?.throwIfAborted();
    if (index >= this.#reading((reader) => reader.length)) {
      await this.#subscribers.entry(index, signal);
    } else await this.whenIntact(index, signal, filter);
  }

  whenIntact(index: number, signal?: AbortSignal, filter?: Filter): Promise<void> {
    const first = { messages: 1, bytes: 1 };
    return this.#whenMended((reader) => reader.read(index, first, filter), signal);
  }

  watchValidated(listener: (batch: ValidatedBatch) => void, onEnd: () => void): () => void {
    return this.#submissions.watchValidated(listener, onEnd);
  }

  async prove(index: number, signal?: AbortSignal): Promise<Proof> {
    const outline = await this.#readMended((reader) => reader.outline(index), signal);
    return { ...outline, ...await this.signatures(outline.header, signal) };
  }

  async provePlace(index: number, signal?: AbortSignal): Promise<PlaceProof> {
    const place = this.#reading((reader) => reader.placeOf(index));
    return { ...place, ...await this.signatures(place.header, signal) };
  }

  async signatures(header: BlockHeader, signal?: AbortSignal): Promise<Signatures> {
    const handovers = this.#reading((reader) => reader.handovers);
    const committee = handovers.at(-1)?.header.next ?? this.network.founders;
    const storedAt = (): number | undefined =>
      this.#runner.read((store) => store.storedAt(header.number));
    const attestations = await this.#attestations.collect({ header, storedAt }, committee, signal);
    return { handovers, attestations };
  }

  status(): Status {
    const { publicKey } = this.#suite;
    const { membership, reader, forkers } = this.#stored;
    const outage = this.#stopping ? "stopped" : this.#runner.failure;
    if (outage === undefined) this.#readiness.observe(this.#engine);
    return {
      name: membership.contactOf(publicKey).name,
      publicKey,
      network: this.network.name,
      networkId: this.network.id,
      version: VERSION,
      wireVersion: WIRE_VERSION,
      mode: this.#options.mode ?? "default",
      ...engineStatusOf(this.#engine, this.#peering, this.#readiness, outage),
      ...reader.extent,
      forkers: [...forkers].sort(),
    };
  }

  cutOff(): string | null {
    return this.#runner.failure?.message ?? this.#readiness.cutOff(this.#engine);
  }

  get peerCount(): number {
    return this.#peering.contacts.length;
  }

  get certificateExpiries(): Service["certificateExpiries"] {
    return this.#certificates.expiries;
  }

  get roster(): Roster {
    return this.#options.roster;
  }

  async reload({ roster, tls, ca }: NodeChanges): Promise<void> {
    if (this.#stopping) throw stopped();
    const { links } = this.#peering;
    if (roster !== undefined) {
      this.#options = withRoster(this.#options, this.#suite.publicKey, roster);
      this.#stored.membership.setRoster(roster);
      this.#applyRoster();
    }
    if (tls !== undefined) {
      checkRenewal("peers", tls);
      await links.setTls(tls);
      this.#certificates.watch("peers", tls.cert);
    }
    if (ca !== undefined) {
      this.#certificates.watch("ca", ca);
      links.setCa(ca);
    }
  }

  counters(): Counters {
    return countersOf(this.#runner.member, this.#subscribers);
  }

  storage(): StorageFigures {
    const space = this.#folder.space();
    return {
      freeBytes: space?.free ?? null,
      totalBytes: space?.total ?? null,
      damagedPlaces: this.#stored.damage.size,
      mends: this.#mends,
    };
  }

  sketch(limit: number): PosetSketch {
    return sketchOf(this.#engine, this.#stored.membership, limit);
  }

  committee(): CommitteeStatus {
    return this.#reading(() => this.#stored.membership.status(this.#engine));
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
    this.#scan.stop();
    const synced = this.#runner.stop(stopped());
    this.#failAll(stopped());
    this.#folder.close();
    this.#certificates.close();
    this.#end.resolve(this.#peering.close().then(() => synced));
    return this.stopped;
  }

  #openStore(recover: boolean | undefined): Store {
    const onDamage = (error: AlephError): void => this.#onDamage(error);
    const { retainBytes } = this.#options;
    const onMigration = (): void => this.#log("info", "converting the data folder to format 2");
    const store = this.#folder.openStore({ retainBytes, onDamage, onMigration, recover });
    this.#stored = {
      membership: new Membership(this.#options.roster, this.#suite.publicKey, store),
      reader: new LogReader(store.history),
      forkers: store.forkers,
      damage: store.history.damage,
    };
    return store;
  }

  #startMember(options: Pick<MemberOptions, "store" | "recover" | "inBackground">): Member {
    const member = new Member({
      ...options,
      network: this.network,
      suite: this.#suite,
      random: RANDOM,
      listed: this.#options.roster.peers.map((peer) => peer.publicKey),
      mode: this.#options.mode ?? "default",
      clock: (): number => performance.now(),
      wantsValidated: (): boolean => this.#subscribers.wantsValidated,
      outlet: outletOf({
        subscribers: this.#subscribers,
        attestations: this.#attestations,
        barriers: this.#barriers,
        log: this.#log,
        links: (): Links => this.#peering.links,
        engine: (): Engine => this.#engine,
        logLength: (): number => this.#stored.reader.length,
        onCommittee: (): void => this.#updateContacts(),
        onMended: (count): void => {
          this.#mends += count;
          this.#repairWaits.wake();
        },
      }),
    });
    const committee = this.#stored.membership.wanted;
    if (committee !== undefined) member.handle({ type: "approve", committee });
    return member;
  }

  #rejoin(): void {
    this.#peering.dropAll("it is starting over after a failure of its disk");
    this.#applyRoster();
  }

  #applyRoster(): void {
    this.#runner.tell((member) => {
      const keys = this.#stored.membership.followers;
      const sources = sourcesOf(this.#options).filter((key) => key !== this.#suite.publicKey);
      member.handle({ type: "followers", keys, sources });
      this.#updateContacts();
    });
  }

  #updateContacts(): void {
    if (this.#stopping) return;
    this.#peering.update(this.#stored.membership.contacts(this.#engine, sourcesOf(this.#options)));
  }

  #onFrame(peer: Hex, frame: Uint8Array): void {
    const limited = this.#engine.followers.has(peer);
    if (limited && !this.#allowance.take(peer, frame.length, performance.now())) {
      return this.#peering.links.drop(peer, "it sends more than a follower may");
    }
    this.#runner.tell((member) => member.receive(peer, frame) && release(frame));
  }

  #askForAttestation(member: Hex, block: number): void {
    const engine = this.#engine;
    if (engine.needsRelays) return this.#runner.tell((m) => m.handle({ type: "inquire", block }));
    const frame = encodeMessage({ type: "getAttestation", block, hops: 0 }, engine.wireOf(member));
    this.#peering.links.send(member, frame);
  }

  #failAll(error: AlephError): void {
    this.#subscribers.failAll(error);
    this.#attestations.failAll(error);
    this.#barriers.failAll(error);
    this.#repairWaits.failAll(error);
  }

  /** The store has noted the place, and the member's next tick asks the peers for it. */
  #onDamage(error: AlephError): void {
    this.#stateLogger.damage(error, this.peerCount > 0 && this.#stored.damage.size > 0);
    this.#runner.tell(() => {});
  }

  async #whenMended(
    read: (reader: LogReader) => unknown,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    // With no peer to ask, or no member to ask one, a wait would only delay the error.
    if (this.peerCount === 0 || this.#runner.failure) return;
    await this.#repairWaits.wait(() => this.#reading(read), signal);
  }

  /** Reads once if nothing is damaged, and otherwise waits a limited time for the repair. */
  async #readMended<T>(read: (reader: LogReader) => T, signal?: AbortSignal): Promise<T> {
    let found: T | undefined;
    await this.#whenMended((reader) => found = read(reader), signal);
    return found ?? this.#reading(read);
  }

  #reading<T>(read: (reader: LogReader) => T): T {
    try {
      return this.#runner.read(() => read(this.#stored.reader));
    } catch (error) {
      if (error instanceof AlephError && error.code === "corrupt") this.#onDamage(error);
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
