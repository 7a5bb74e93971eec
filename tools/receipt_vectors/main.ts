import { runTool } from "../support/tool.ts";
import { vectorsFile } from "./vectors_file.ts";

const FILE = "docs/reference/receipt_vectors.json";

await runTool("record:vectors", {
  description: `Writes ${FILE}, the test vectors of receipts. Every run writes the same bytes.`,
  flags: {},
  examples: ["deno task record:vectors"],
  async run(): Promise<number> {
    await Deno.writeTextFile(FILE, vectorsFile());
    return 0;
  },
});
