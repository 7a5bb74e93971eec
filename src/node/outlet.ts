/** Carries a member's effects to its peers and to those who wait on the node. */
import { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import type { Delivery } from "../engine/effects.ts";
import type { Engine } from "../engine/engine.ts";
import type { Links } from "../transport/link.ts";
import type { AttestationCollector } from "./attestation_collector.ts";
import type { BarrierWaits } from "./barrier_waits.ts";
import type { Outlet } from "./member.ts";
import { outdatedFor } from "./outdated.ts";
import type { Subscribers } from "./subscribers.ts";

export interface OutletParts {
  readonly subscribers: Subscribers;
  readonly attestations: AttestationCollector;
  readonly barriers: BarrierWaits;
  readonly log: Logger;
  /** These two are made after the outlet. */
  links(): Links;
  engine(): Engine;
  /** As far as the log is durable. */
  logLength(): number;
  /** The epoch has changed, or the committee that may follow it. */
  onCommittee(): void;
  onMended(count: number): void;
}

function deliverCommittee({ subscribers, log, engine, logLength, onCommittee }: OutletParts): void {
  const { view, outbox } = engine();
  subscribers.onLength(logLength());
  onCommittee();
  if (view.self !== undefined || outbox.size === 0) return;
  const problem = outdatedFor(view.committee) ??
    "this node left the committee before its last submissions were ordered; " +
      "it hands the ordinary ones to the members that it still reaches, " +
      "so repeat a submission there only under its Idempotency-Key";
  log("warn", problem, { batches: outbox.size });
  subscribers.failSubmitters(new AlephError("unavailable", problem));
}

function deliver(parts: OutletParts, delivery: Delivery, body: Uint8Array | undefined): void {
  const { subscribers, attestations } = parts;
  switch (delivery.type) {
    case "accepted":
      return subscribers.onAccepted(delivery);
    case "validated":
      return subscribers.onValidated(delivery, body);
    case "block":
      return subscribers.onBlock(delivery.block, delivery.ids);
    case "attestation":
      return attestations.onAttestation(delivery.peer, delivery.block, delivery.attestation);
    case "barrier":
      return parts.barriers.onPassed(delivery.last, delivery.logLength);
    case "committee":
      return deliverCommittee(parts);
    case "mended":
      return parts.onMended(delivery.count);
  }
}

export function outletOf(parts: OutletParts): Outlet {
  const { subscribers, links, log } = parts;
  return {
    send: (peer, frame): void => links().send(peer, frame),
    drop: (peer, reason): void => links().drop(peer, reason),
    queuedBytes: (peer): number => links().state(peer).queuedBytes,
    deliver: (delivery, body): void => deliver(parts, delivery, body),
    needs: (delivery): boolean => subscribers.needs(delivery),
    wantsBodies: (): boolean => subscribers.watchers.size > 0,
    log,
  };
}
