/** Someone who runs one node from its folder, by typing the manual's commands. */
import { join } from "node:path";
import { Endpoint } from "../../src/client/endpoint.ts";
import type { NodeState, Status } from "../../src/contract/status.ts";
import { runShell, startShell } from "./manual.ts";
import { eventually, freePorts } from "./system.ts";

export class Operator {
  readonly name: string;
  readonly dir: string;
  readonly peerAddress: string;
  /** In place of the default address, as `ALEPH_API`. */
  readonly api: string;
  /** What the node's latest run has logged. */
  log = "";
  #node: { child: Deno.ChildProcess; ended: Promise<unknown> } | undefined;

  constructor(parent: string, name: string) {
    this.name = name;
    this.dir = join(parent, name);
    [this.peerAddress, this.api] = freePorts(2).map((port) => `127.0.0.1:${port}`) as [
      string,
      string,
    ];
    Deno.mkdirSync(this.dir);
  }

  /** Gives the commands' output. An `aleph run` on the last line goes on until `stop`. */
  async type(commands: string) {
    const lines = commands.trimEnd().split("\n");
    const run = lines.at(-1)!.startsWith("aleph run") ? lines.pop() : undefined;
    const variables = { ALEPH_API: this.api, PID: `${this.#node?.child.pid}` };
    const output = await runShell(lines.join("\n"), this.dir, variables);
    if (run === undefined) return output;
    if (this.#node !== undefined) throw new Error(`${this.name} is running already`);
    const child = startShell(`exec ${run} 2>&1`, this.dir, variables);
    this.#node = { child, ended: Promise.all([this.#keepLog(child), child.stderr.cancel()]) };
    return output;
  }

  async stop(signal: Deno.Signal = "SIGTERM") {
    const node = this.#node;
    this.#node = undefined;
    if (node === undefined) return;
    try {
      node.child.kill(signal);
    } catch {
      // It has ended by itself, and its log says why.
    }
    await node.ended;
  }

  read(file: string) {
    return Deno.readTextFileSync(join(this.dir, file));
  }

  write(file: string, text: string) {
    Deno.writeTextFileSync(join(this.dir, file), text);
  }

  /** Changes a JSON file, as one would in an editor. */
  // deno-lint-ignore no-explicit-any
  edit(file: string, change: (value: any) => unknown) {
    const value = JSON.parse(this.read(file));
    change(value);
    this.write(file, JSON.stringify(value));
  }

  /** Waits for a status that passes the test. */
  until(what: string, test: (status: Status) => boolean) {
    return eventually(`${what} at ${this.name}`, async () => {
      const endpoint = new Endpoint(`http://${this.api}`);
      try {
        const status = await endpoint.json("/v1/status") as unknown as Status;
        return test(status) && status;
      } finally {
        endpoint.close();
      }
    }).catch((error) => {
      throw new Error(`${error.message}\n${this.log}`);
    });
  }

  reach(state: NodeState) {
    return this.until(state, (status) => status.state === state);
  }

  logs(pattern: RegExp) {
    return eventually(`${pattern} from ${this.name}`, () => {
      if (!pattern.test(this.log)) throw new Error(this.log);
      return true;
    });
  }

  async #keepLog(child: Deno.ChildProcess) {
    this.log = "";
    for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) this.log += text;
    await child.status;
  }
}
