import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { readPeersFile, type Roster } from "../config/peers_file.ts";
import { sha256 } from "../crypto/hash.ts";
import { MAX_RECEIPT_BYTES } from "../receipts/receipt.ts";
import { type CheckedReceipt, checkReceipt, predates } from "../receipts/receipt_check.ts";
import type { Arguments, Command } from "./command.ts";
import { MEMBER_FLAGS } from "./member_flags.ts";
import { messageText } from "./message_text.ts";
import { readText } from "./standard_io.ts";

const SHOWN_CHARACTERS = 200;

function readReceipt(path: string): Promise<string> {
  // Twice the limit, since some shells save in UTF-16.
  return readText(
    path,
    `receipt ${path}`,
    2 * MAX_RECEIPT_BYTES,
    `${path} is larger than any receipt`,
  );
}

function describe({ entry, proof, committee }: CheckedReceipt, roster: Roster): string {
  const nameOf = (key: string): string =>
    roster.peers.find((peer) => peer.publicKey === key)?.name ?? key;
  const text = messageText(entry.data);
  const changes = proof.handovers.length;
  const signers = proof.attestations.map(({ signer }) => nameOf(signer)).join(", ");
  return [
    `Valid: this message is entry ${entry.index} of the log of network "${roster.network.name}".`,
    "",
    `  message    ${text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text}`,
    `  size       ${entry.data.length} bytes, SHA-256 ${sha256(entry.data)}`,
    `  creator    ${nameOf(entry.creator)}`,
    `  exclusive  ${entry.exclusive ? "yes" : "no"}`,
    ...entry.topic === undefined ? [] : [`  topic      ${entry.topic}`],
    ...entry.time === undefined
      ? []
      : [`  ordered    not before ${entry.time}, and by ${entry.orderedBy}`],
    `  block      ${proof.header.number}, in epoch ${entry.epoch} at level ${entry.level}`,
    `  signed by  ${signers}, of ${committee.size} members`,
    ...changes === 0 ? [] : [`  handovers  ${changes}, each sealed by the committee before`],
    "",
    committee.faulty === 0
      ? "A committee this small tolerates no fault, so this rests on one member's word."
      : `Every honest member has this entry, unless more than ${committee.faulty} of those ` +
        `${committee.size} are faulty.`,
    ...predates(proof, roster)
      ? ["They are a committee from before the one in the peers file. A new receipt proves more."]
      : [],
    entry.time === undefined
      ? "It does not show who wrote the message, or when."
      : "The times rest on honest members' clocks. It does not show who wrote the message.",
  ].map(printable).join("\n");
}

export const command: Command = {
  operands: { usage: "RECEIPT", min: 1, max: 1 },
  description: "Checks a receipt with the peers file alone, and says what it proves.\n" +
    'RECEIPT is a file, or "-" for standard input. The exit code is 1 if it proves nothing.',
  flags: { peers: MEMBER_FLAGS.peers, json: { help: "print the result as JSON" } },
  examples: [
    "aleph verify receipt.json --peers peers.json",
    "aleph receipt 0 | aleph verify -",
  ],
  async run(args: Arguments): Promise<number> {
    const roster = readPeersFile(args.text("peers"));
    const text = await readReceipt(args.operands[0]!);
    const print = (result: unknown): void => console.log(printable(JSON.stringify(result)));
    let checked: CheckedReceipt;
    try {
      checked = checkReceipt(text, roster.network);
    } catch (cause) {
      if (!(cause instanceof AlephError)) throw cause;
      if (args.has("json")) print({ valid: false, reason: cause.message });
      throw new AlephError("invalid", `not valid: ${cause.message}`, { cause });
    }
    const { entry, proof } = checked;
    if (!args.has("json")) console.log(describe(checked, roster));
    else {
      const signers = proof.attestations.map(({ signer }) => signer);
      const { name: network } = roster.network;
      print({
        valid: true,
        network,
        ...entry,
        data: entry.data.toBase64(),
        signers,
        predatesPeersFile: predates(proof, roster),
      });
    }
    return 0;
  },
};
