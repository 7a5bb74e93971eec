import { printable } from "../base/text.ts";
import { CLIENT_FLAGS, openClient } from "./api_flags.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";

export const command: Command = {
  operands: { usage: "INDEX", min: 1, max: 1 },
  description: 'Prints the receipt of a log entry, as JSON. "aleph verify" checks it offline.',
  flags: { ...CLIENT_FLAGS, json: { help: "changes nothing: a receipt is JSON" } },
  examples: ["aleph receipt 7 > receipt.json", "aleph receipt 7 | aleph verify -"],
  async run(args: Arguments): Promise<number> {
    const text = args.operands[0]!;
    if (!/^\d{1,15}$/.test(text)) {
      throw new UsageError(`INDEX must be a whole number of 0 or more, not "${text}"`);
    }
    using client = await openClient(args);
    const receipt = await client.receipt(Number(text));
    console.log(receipt.trim().split(/\r?\n/).map(printable).join("\n"));
    return 0;
  },
};
