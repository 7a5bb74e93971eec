/** The virtual network. As on TCP, a connection keeps its frames in order and loses them only by breaking. */
import { WIRE_VERSION } from "../engine/messages.ts";
import type { Agenda } from "./agenda.ts";
import { Bottleneck } from "./bottleneck.ts";
import type { Machine } from "./machine.ts";
import type { Plan } from "./plan.ts";
import { Prng } from "./prng.ts";

/** The jitter that is left after healing. */
const CALM_JITTER = 0.3;

/** One direction between two machines. It outlives their connections. */
export interface Route {
  readonly from: Machine;
  readonly to: Machine;
  readonly slowness: number;
  readonly wire: number;
  /** The sender's end of the newest connection. */
  end: End | undefined;
  stalledUntil: number;
  brokenUntil: number;
  /** Each refusal in a row doubles the time before the next connection. */
  refusals: number;
}

/** One machine's end of a connection. */
export class End {
  readonly route: Route;
  other: End = this;
  open = true;
  lastArrival = 0;
  /** The frames that a scheduler has not let through yet. */
  readonly held: Uint8Array[] = [];

  constructor(route: Route) {
    this.route = route;
  }
}

export class Links {
  /** Whether frames wait for a scheduler to release them. */
  holding = false;
  readonly #agenda: Agenda;
  readonly #plan: Plan;
  readonly #random: Prng;
  readonly #routes = new Map<Machine, Map<Machine, Route>>();
  /** By receiving node. */
  readonly #bottlenecks: readonly (Bottleneck | undefined)[];
  #healed = false;

  constructor(agenda: Agenda, plan: Plan) {
    this.#agenda = agenda;
    this.#plan = plan;
    this.#random = new Prng(plan.seed, 1);
    this.#bottlenecks = plan.bandwidth.map((rate) =>
      rate ? new Bottleneck(agenda, rate) : undefined
    );
  }

  /** Lets two machines connect whenever both are up. */
  join(a: Machine, b: Machine): void {
    for (const [from, to] of [[a, b], [b, a]] as const) {
      const slowness = this.#random.jitter(this.#plan.spread);
      const wire = this.#plan.oldWire.some((node) => node === a.node || node === b.node)
        ? 1
        : WIRE_VERSION;
      const route = { from, to, slowness, wire, end: undefined, stalledUntil: 0, brokenUntil: 0 };
      const routes = this.#routes.get(from) ?? new Map<Machine, Route>();
      this.#routes.set(from, routes.set(to, { ...route, refusals: 0 }));
    }
  }

  routesFrom(machine: Machine): Route[] {
    return [...this.#routes.get(machine)?.values() ?? []];
  }

  send(end: End, frame: Uint8Array): void {
    if (this.holding) return void end.held.push(frame);
    const deliver = (): void => this.#deliver(end, frame);
    this.#transmit(end, frame.length, () => {
      if (!this.#healed && this.#plan.disorder > 0 && this.#random.chance(this.#plan.disorder)) {
        this.#agenda.after(this.#random.between(0, 6) * this.#delay(end.route), deliver);
        if (this.#random.chance(0.5)) return;
      }
      this.#agenda.at(this.#arrival(end), deliver);
    });
  }

  /** Delivers the first held frames now. */
  release(end: End, count: number): void {
    for (const frame of end.held.splice(0, count)) this.#deliver(end, frame);
  }

  /** The other end notices after what is on its way, or at once if that is lost. */
  close(end: End, { lossy = false, refused = false } = {}): void {
    if (!end.open) return;
    const { route, other } = end;
    end.open = false;
    route.refusals = refused ? route.refusals + 1 : 0;
    route.from.detach(route.to.key);
    this.#bottlenecks[route.from.node]?.cancel(other);
    if (lossy) this.close(other);
    else if (other.open) {
      this.#transmit(end, 0, () => this.#agenda.at(this.#arrival(end), () => this.close(other)));
    }
    this.dial(route, 4 * (2 ** Math.min(route.refusals, 8) - 1) + 2 * this.#random.fraction());
  }

  /** Connects after this many delays, unless something stands in the way that dials again later. */
  dial(route: Route, delays: number): void {
    const back = this.#routes.get(route.to)!.get(route.from)!;
    route.brokenUntil = Math.max(route.brokenUntil, this.#agenda.now + delays * this.#plan.delayMs);
    this.#agenda.at(route.brokenUntil, () => {
      const isFree = ({ from, end, brokenUntil }: Route): boolean =>
        from.up && !end?.open && brokenUntil <= this.#agenda.now;
      if (!isFree(route) || !isFree(back)) return;
      const [near, far] = [route.end, back.end] = [new End(route), new End(back)];
      [near.other, far.other] = [far, near];
      route.from.attach(route.to.key, near);
      route.to.attach(route.from.key, far);
    });
  }

  heal(): void {
    this.#healed = true;
    this.holding = false;
    for (const routes of this.#routes.values()) {
      for (const { end } of routes.values()) if (end) this.release(end, Infinity);
    }
  }

  #transmit(end: End, bytes: number, done: () => void): void {
    const bottleneck = this.#bottlenecks[end.route.to.node];
    if (bottleneck === undefined) done();
    else if (end.other.open) bottleneck.send(end, bytes, done);
  }

  #deliver(end: End, frame: Uint8Array): void {
    if (end.other.open) end.route.to.receive(end.route.from.key, frame);
  }

  #delay(route: Route): number {
    const { jitter, slowness } = this.#plan;
    const delayMs = this.#plan.delayMs *
      Math.max(slowness[route.from.node] ?? 1, slowness[route.to.node] ?? 1);
    return this.#healed
      ? delayMs * this.#random.jitter(Math.min(jitter, CALM_JITTER))
      : delayMs * this.#random.jitter(jitter) * route.slowness;
  }

  #arrival(end: End): number {
    const grain = this.#plan.grain * this.#plan.delayMs;
    const time = Math.max(this.#agenda.now, end.route.stalledUntil) + this.#delay(end.route);
    const rounded = grain > 0 ? Math.ceil(time / grain) * grain : time;
    return end.lastArrival = Math.max(end.lastArrival, rounded);
  }
}
