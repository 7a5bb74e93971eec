import { suiteOf } from "../../src/crypto/coin.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { defineNetwork, genesisOf } from "../../src/crypto/network.ts";

/** Fixed keys with the real cryptography, by member index. */
export function fixedCommittee(size: number, settings = {}) {
  const suites = Array.from({ length: size }, (_, i) => suiteOf(new Uint8Array(32).fill(i + 1)))
    .sort((a, b) => a.publicKey < b.publicKey ? -1 : 1);
  const committee = new Committee(suites.map((suite) => suite.publicKey));
  const network = defineNetwork("test", committee, settings);
  return { suites, committee, network, genesis: genesisOf(network.id, committee) };
}
