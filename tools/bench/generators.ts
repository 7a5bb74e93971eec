/** Load from programs outside the project: wrk for HTTP/1.1, and h2load for gRPC. */
import { join } from "node:path";
import { AlephError } from "../../src/base/errors.ts";
import { percentile } from "../../src/bench/load.ts";
import { MESSAGE_BYTES } from "./rig.ts";

/** Each client has its own connection, and sends its next request after the answer. */
export interface Shape {
  readonly clients: number;
  readonly messages: number;
}

export interface Load {
  readonly requests: number;
  readonly seconds: number;
  readonly medianMs: number;
}

async function outputOf(
  program: string,
  debian: string,
  options: Deno.CommandOptions,
): Promise<string> {
  try {
    const { success, stdout, stderr } = await new Deno.Command(program, options).output();
    if (!success) throw new Error(`${program} failed: ${new TextDecoder().decode(stderr)}`);
    return new TextDecoder().decode(stdout);
  } catch (cause) {
    if (!(cause instanceof Deno.errors.NotFound)) throw cause;
    throw new AlephError(
      "configuration",
      `${program} is not on the PATH; install Debian's ${debian}`,
    );
  }
}

/** Spreads the clients over the members at these ports. Each request waits until it is ordered. */
export async function loadAleph(
  ports: readonly number[],
  shape: Shape,
  seconds: number,
): Promise<Load> {
  const { clients, messages } = shape;
  const script = join(import.meta.dirname!, "requests.lua");
  const counts = ["-t", Math.min(clients, ports.length), "-c", clients, "-d", seconds].map(String);
  const output = await outputOf("wrk", "wrk", {
    args: [...counts, "--timeout", "30", "-s", script, `http://127.0.0.1:${ports[0]}`],
    env: { ALEPH_BENCH: [messages, MESSAGE_BYTES, ...ports].join(" ") },
  });
  const { failed, ...load } = JSON.parse(output.slice(output.indexOf("{")));
  if (failed > 0) throw new Error(`${failed} requests to Aleph failed`);
  return load;
}

/** Posts one gRPC frame again and again. */
export async function loadGrpc(
  url: string,
  frame: Uint8Array,
  { clients, seconds, dir }: { clients: number; seconds: number; dir: string },
): Promise<Load> {
  const [body, log] = [join(dir, "request"), join(dir, "times")];
  Deno.writeFileSync(body, frame);
  Deno.writeTextFileSync(log, "");
  const headers = ["-H", "content-type: application/grpc", "-H", "te: trailers"];
  const counts = ["-c", clients, "-D", seconds].map(String);
  const args = [...counts, ...headers, "-d", body, `--log-file=${log}`, url];
  await outputOf("h2load", "nghttp2-client", { args });
  const rows = Deno.readTextFileSync(log).trim().split("\n").map((line) => line.split("\t"));
  const times = rows.filter(([, status]) => status === "200").map((row) => Number(row[2]) / 1000);
  return { requests: times.length, seconds, medianMs: percentile(times, 0.5) };
}
