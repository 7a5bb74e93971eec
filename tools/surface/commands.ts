/** Commands, flags, exit codes and what is printed for programs, from running them. */
import { join } from "node:path";
import type { NodeProcess } from "../../src/local/local_cluster.ts";
import type { Build } from "../support/build.ts";
import { proposeFirstAlone } from "./members.ts";
import { fieldsOf, type Surface } from "./surface.ts";

export class Commands {
  constructor(readonly build: Build, readonly dir: string, readonly surface: Surface) {}

  /** `shown` names the facts. The further words are paths and addresses, which vary. */
  async observe(shown: string, ...words: string[]): Promise<string> {
    const { code, stdout } = await this.build.execute(...shown.split(" "), ...words);
    this.surface.add(`aleph ${shown}: exit code ${code}`);
    return stdout;
  }

  async flags(): Promise<void> {
    for (const [, name] of (await this.observe("--help")).matchAll(/^ {2}([a-z]+) /gm)) {
      const help = await this.observe(`${name} --help`);
      for (const [line, flag, value] of help.matchAll(/^ {2}(--[\w-]+)( \S+)?.*/gm)) {
        this.surface.add(`aleph ${name} ${flag}: ${value ? "takes a value" : "is a switch"}`);
        const [, fallback] = /\(default: (.*)\)$/.exec(line) ?? [];
        if (fallback) this.surface.add(`aleph ${name} ${flag}: defaults to ${fallback}`);
      }
    }
  }

  /** The commands that need no running member. */
  async offline(): Promise<void> {
    const [poset, missing] = [join(this.dir, "poset.json"), join(this.dir, "missing")];
    await this.observe("--version");
    await this.observe("run --no-such-flag");
    await this.observe("run --key", missing, "--peers", missing, "--data", missing);
    await this.#json("init --json", join(this.dir, "init"));
    await this.#json("keygen --json", "--key", join(this.dir, "key.json"));
    await this.#json("demo --nodes 1 --json");
    const summary = await this.observe("simulate --nodes 1 --json", "--save", poset);
    // What lies deeper depends on what the seed happens to reach.
    for (const name of Object.keys(JSON.parse(summary || "{}"))) {
      this.surface.add(`aleph simulate --json: .${name}`);
    }
    await this.observe("replay", poset);
    const released = join(import.meta.dirname!, "../../tests/posets/n4-crashed0-forking0.json");
    await this.#json("replay --json", released);
  }

  /** Names alone, since on a busy machine a figure may be null. */
  async bench(): Promise<void> {
    const load = "--nodes=1 --batch=1 --in-flight=1 --seconds=1 --rates=10".split(" ");
    const result = JSON.parse(await this.observe("bench --json", ...load) || "{}");
    for (const [path] of fieldsOf(result)) this.surface.add(`aleph bench --json: ${path}`);
  }

  /** `node` is ready, its log starts with fixed messages, and its approval is no quorum. */
  async online(node: NodeProcess, receipt: string): Promise<void> {
    const { peers, key, data } = node.options;
    const api = ["--api", node.url];
    await this.#json("submit --json --exclusive --idempotency-key key message", ...api);
    await this.#json("log --json --limit 1", ...api, "--peers", peers);
    await this.#json("status --json", ...api);
    await this.observe("submit --format base64 --wait validated b25l", ...api);
    for (const format of ["text", "lines", "raw", "base64"]) {
      const shown = `log --limit 1 --format ${format}`;
      const printed = await this.observe(shown, ...api);
      this.surface.add(`aleph ${shown}: prints ${JSON.stringify(printed)}`);
    }

    const path = join(this.dir, "receipt.json");
    Deno.writeTextFileSync(path, receipt);
    await this.#json("verify --json", path, "--peers", peers);
    const { code, stdout } = await this.build.execute("verify", "--json", peers, "--peers", peers);
    this.surface.add(`aleph verify --json of no receipt: exit code ${code}`);
    this.surface.addJson("aleph verify --json of no receipt", JSON.parse(stdout || "{}"));

    const files = ["--peers", peers, "--data", data];
    await this.#json("doctor --json", ...api, ...files, "--key", key);
    await this.#json("doctor --json --key missing.json", ...api, ...files);
    await this.#json("committee draft", "--peers", peers);
    await this.observe("committee approve", proposeFirstAlone(node), ...api, "--key", key);
  }

  /** Once a proposal is open. */
  async committee({ url }: NodeProcess): Promise<void> {
    await this.#json("committee show --json", "--api", url);
  }

  async #json(shown: string, ...words: string[]): Promise<void> {
    const printed = await this.observe(shown, ...words);
    if (printed !== "") this.surface.addJson(`aleph ${shown}`, JSON.parse(printed));
  }
}
