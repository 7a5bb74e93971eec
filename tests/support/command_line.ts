/** The program as a process, with its own input and environment. */
import { join } from "node:path";
import { ROOT, text } from "./api.ts";

export const ALEPH = [Deno.execPath(), "run", "--allow-all", join(ROOT, "cli.ts")];

export function spawnAleph(words: string[], env: Record<string, string> = {}, cwd?: string) {
  return new Deno.Command(ALEPH[0]!, {
    args: [...ALEPH.slice(1), ...words],
    env: { ALEPH_TOKEN: "", ...env },
    cwd,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}

export async function runAleph(
  words: string[],
  input: string | Uint8Array = "",
  env: Record<string, string> = {},
  cwd?: string,
) {
  const child = spawnAleph(words, env, cwd);
  const [{ code, stdout, stderr }] = await Promise.all([
    child.output(),
    new Response(input as BodyInit).body!.pipeTo(child.stdin).catch(() => {}),
  ]);
  return { code, bytes: stdout, out: text(stdout), err: text(stderr) };
}

/** Runs `fn` with these variables set in this process. */
export async function withVariables<T>(env: Record<string, string>, fn: () => T) {
  const before = Object.keys(env).map((name) => [name, Deno.env.get(name)] as const);
  for (const [name, value] of Object.entries(env)) Deno.env.set(name, value);
  try {
    return await fn();
  } finally {
    for (const [name, value] of before) {
      if (value === undefined) Deno.env.delete(name);
      else Deno.env.set(name, value);
    }
  }
}
