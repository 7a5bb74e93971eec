import { invalidVectors } from "./invalid.ts";
import { networkOf, PEERS_FILES, type PeersName } from "./networks.ts";
import { validVectors } from "./valid.ts";

/** The text of docs/reference/receipt_vectors.json, with a line for each peers file and vector. */
export function vectorsFile(): string {
  const files = Object.entries(PEERS_FILES).map(([name, file]) =>
    `"${name}": ${JSON.stringify({ id: networkOf(name as PeersName).id, file })}`
  );
  const lines = (vectors: readonly object[]): string =>
    vectors.map((vector) => JSON.stringify(vector)).join(",\n");
  const text = `{\n"peers": {\n${files.join(",\n")}\n},\n` +
    `"valid": [\n${lines(validVectors())}\n],\n"invalid": [\n${lines(invalidVectors())}\n]\n}\n`;
  // In ASCII, the file reads the same in every locale and survives an editor's normalisation.
  return text.replace(
    /[\u007f-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
