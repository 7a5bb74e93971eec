/** Statuses, headers, JSON fields, error codes and metrics, from a running member's answers. */
import { MiB } from "../../src/base/bytes.ts";
import { eventually } from "../../src/local/eventually.ts";
import type { NodeProcess } from "../../src/local/local_cluster.ts";
import type { Surface } from "./surface.ts";

const HEADERS = ["retry-after", "allow", "www-authenticate"];
/** More streams than a member serves at once. */
const MAX_STREAMS_TRIED = 4096;

interface Operation {
  readonly parameters?: readonly { in: string; name: string; schema: { enum?: string[] } }[];
}

export class Routes {
  constructor(readonly node: NodeProcess, readonly surface: Surface) {}

  /** `request` is like `GET /v1/log`, and may go on with words that tell it from similar ones. */
  async observe(request: string, init: RequestInit = {}): Promise<string> {
    const response = await this.#send(request, init);
    const text = await response.text();
    if (!response.headers.get("content-type")?.includes("json")) return text;
    const body = JSON.parse(text);
    this.surface.addJson(request, body);
    if (body.error) this.surface.add(`${request}: .error.code is "${body.error.code}"`);
    return text;
  }

  /** A member with no quorum. */
  async notReady(): Promise<void> {
    await this.observe("GET /readyz without a quorum");
    await this.observe("GET /v1/status without a quorum");
    await this.observe("POST /v1/messages?wait=accepted", { body: "accepted" });
  }

  async submitting(): Promise<void> {
    const headers = { "idempotency-key": "key" };
    await this.observe("POST /v1/messages", { body: "plain", headers });
    await this.observe("POST /v1/messages?wait=ordered&exclusive=true", { body: "exclusive" });
    await this.observe("POST /v1/batches in JSON", { body: '{"messages": ["b25l", "dHdv"]}' });
    await this.observe("POST /v1/batches in binary", { body: "\0\0\0\x01a" });
    // Whether such an answer has an index depends on timing, so the message is one that has.
    await this.observe("POST /v1/messages?wait=validated", { body: "plain", headers });
  }

  async reading(): Promise<void> {
    for (const path of ["/v1/log?from=0&limit=2&wait=1", "/v1/receipts/0", "/v1/poset?limit=99"]) {
      await this.observe(`GET ${path}`);
    }
    for (const path of ["/healthz", "/readyz", "/"]) await this.observe(`GET ${path}`);
    const binary = { headers: { accept: "application/vnd.aleph.log" } };
    const page = await this.observe("GET /v1/log in binary", binary);
    this.surface.add(`GET /v1/log in binary: version ${page.charCodeAt(0)}`);
    await this.#stream("GET /v1/log/stream?from=1", {});
    await this.#stream("GET /v1/log/stream resumed", { headers: { "last-event-id": "1" } });
    await this.#stream("GET /v1/validated/stream", {});
    await eventually("all about the peers to be known", async () => {
      const { peers } = await this.node.status();
      return peers.every(({ epoch, level, roundTripMs }) =>
        ![epoch, level, roundTripMs].includes(null)
      );
    });
    await this.observe("GET /v1/status");
    this.#metrics(await this.observe("GET /metrics"));
  }

  async refusals(): Promise<void> {
    await this.observe("GET /v1/log?from=first");
    await this.observe("GET /v1/receipts/999999");
    await this.observe("GET /no-such-route");
    await this.observe("DELETE /v1/log");
    await this.observe("GET /v1/status from a web page", {
      headers: { origin: "http://localhost" },
    });
    await this.observe("POST /v1/committee/approvals unsigned", { body: "unsigned" });
    await this.observe("POST /v1/messages too large", { body: new Uint8Array(MiB + 1) });
    const compressed = { body: "x", headers: { "content-encoding": "gzip" } };
    await this.observe("POST /v1/messages compressed", compressed);
    const streams: Response[] = [];
    do streams.push(await fetch(`${this.node.url}/v1/log/stream?from=999999`)); while (
      streams.at(-1)!.ok && streams.length < MAX_STREAMS_TRIED
    );
    if (!streams.at(-1)!.ok) await this.observe("GET /v1/log/stream once too often");
    await Promise.all(streams.map((stream) => stream.body?.cancel()));
  }

  /** Programs are generated from the OpenAPI description, so its names count too. */
  async description(): Promise<void> {
    const { paths } = await (await this.#send("GET /v1/openapi.json", {})).json();
    for (const [path, methods] of Object.entries<Record<string, Operation>>(paths)) {
      for (const [method, { parameters = [] }] of Object.entries(methods)) {
        const route = `route ${method.toUpperCase()} ${path}`;
        this.surface.add(route);
        for (const { in: place, name, schema } of parameters) {
          this.surface.add(`${route}: ${place} ${name}`);
          for (const value of schema.enum ?? []) this.surface.add(`${route}: ${name}=${value}`);
        }
      }
    }
  }

  async #send(request: string, init: RequestInit): Promise<Response> {
    const [method, path] = request.split(" ");
    const response = await fetch(this.node.url + path, { ...init, method });
    const type = response.headers.get("content-type")?.split(";")[0];
    this.surface.add(`${request}: status ${response.status}, ${type}`);
    for (const name of HEADERS) {
      if (response.headers.has(name)) this.surface.add(`${request}: header ${name}`);
    }
    return response;
  }

  /** Submits a message, so that an event is certain to come, and observes the first event. */
  async #stream(request: string, init: RequestInit): Promise<void> {
    const response = await this.#send(request, init);
    if (!response.ok) return await response.body?.cancel();
    await this.observe("POST /v1/messages", { body: request });
    let text = "";
    for await (const piece of response.body!.pipeThrough(new TextDecoderStream())) {
      const [, id, data] = /^(?:id: (.*)\n)?data: (.*)\n\n/m.exec(text += piece) ?? [];
      if (data === undefined) continue;
      if (id !== undefined) this.surface.add(`${request}: first id ${id}`);
      return this.surface.addJson(request, JSON.parse(data));
    }
  }

  #metrics(text: string): void {
    for (const [, name, type] of text.matchAll(/^# TYPE (\w+) (\w+)$/gm)) {
      this.surface.add(`metric ${name} is a ${type}`);
    }
    for (const [, name, labels = ""] of text.matchAll(/^(\w+)(?:\{(.*)\})? /gm)) {
      this.surface.add(`metric ${name}`);
      for (const [pair, label] of labels.matchAll(/(\w+)="[^"]*"/g)) {
        this.surface.add(`metric ${name} has label ${label === "state" ? pair : label}`);
      }
    }
  }
}
