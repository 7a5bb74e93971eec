import { VERSION } from "../base/version.ts";
import { WIRE_VERSION } from "../engine/messages.ts";
import type { Arguments, Command } from "./command.ts";

export const command: Command = {
  description: 'Prints this program\'s version. "aleph status" shows that of a running node.',
  flags: { json: { help: "print JSON, with the versions of the wire and of Deno" } },
  examples: ["aleph version"],
  run(args: Arguments): number {
    const versions = { version: VERSION, wireVersion: WIRE_VERSION, deno: Deno.version.deno };
    console.log(args.has("json") ? JSON.stringify(versions) : `aleph ${VERSION}`);
    return 0;
  },
};
