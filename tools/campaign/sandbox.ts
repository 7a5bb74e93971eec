/** Runs the campaign in namespaces of its own, which the kernel removes however it ends. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { AlephError } from "../../src/base/errors.ts";

const PACKAGES: Readonly<Record<string, string>> = {
  unshare: "util-linux",
  setpriv: "util-linux",
  ip: "iproute2",
  tc: "iproute2",
  nft: "nftables",
  vde_switch: "vde-switch",
  wirefilter: "vde-wirefilter",
};
const INSIDE = "ALEPH_CAMPAIGN_SANDBOX";

/** Runs a program to its end, and gives its output. */
export async function execute(
  words: readonly string[],
  env?: Record<string, string>,
): Promise<string> {
  const command = new Deno.Command(words[0]!, { args: words.slice(1), env });
  const { success, stdout, stderr } = await command.output();
  const decoder = new TextDecoder();
  if (success) return decoder.decode(stdout);
  throw new AlephError("unavailable", `${words.join(" ")}: ${decoder.decode(stderr).trim()}`);
}

export function inSandbox(): boolean {
  return Deno.pid === 1 && Deno.env.has(INSIDE);
}

/**
 * Starts this program again with a network, mounts and process ids of its own. That network has no
 * link to the machine's, and when the first process ends, all others in it are killed.
 */
export async function enterSandbox(env: Record<string, string> = {}): Promise<number> {
  if (Deno.build.os !== "linux" || Deno.uid() !== 0) {
    throw new AlephError("configuration", "network namespaces need Linux and root; use sudo");
  }
  const folders = (Deno.env.get("PATH") ?? "").split(":");
  const missing = Object.entries(PACKAGES)
    .filter(([program]) => !folders.some((folder) => existsSync(join(folder, program))));
  if (missing.length > 0) {
    throw new AlephError(
      "configuration",
      `${missing.map(([program]) => program).join(", ")} not found; on Debian: ` +
        `apt-get install ${[...new Set(missing.map(([, name]) => name))].join(" ")}`,
    );
  }
  const unshare = ["unshare", "--net", "--mount", "--pid", "--kill-child", "--mount-proc"];
  await execute([...unshare, "true"]);
  const deno = [Deno.execPath(), "run", "--allow-all", Deno.mainModule, ...Deno.args];
  const { code } = await new Deno.Command("setpriv", {
    args: ["--pdeathsig", "KILL", ...unshare, ...deno],
    env: { ...env, [INSIDE]: "1" },
  }).spawn().status;
  return code;
}
