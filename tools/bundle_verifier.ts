/**
 * Bundles `verifyReceipt` for the dashboard. The bundle is kept in the repository, because the
 * program runs from a checkout and is compiled with no build step. CI checks that it is current.
 */
import { AlephError } from "../src/base/errors.ts";
import { bundleForBrowsers } from "./support/browser_bundle.ts";
import { runTool } from "./support/tool.ts";

const SOURCE = "src/receipts/verify_receipt.ts";
const BUNDLE = "src/dashboard/page/verifier.js";
const BANNER = `// Made from ${SOURCE} by "deno task bundle:verifier". Do not edit it.
// It includes the libraries that NOTICE lists.
// @ts-nocheck
`;

await runTool("bundle:verifier", {
  description: `Writes ${BUNDLE}, with which the dashboard checks receipts.`,
  flags: { check: { help: "write nothing, and fail unless the file is current" } },
  examples: ["deno task bundle:verifier --check"],
  async run(args): Promise<number> {
    const code = BANNER + await bundleForBrowsers(SOURCE, "--minify");
    if (!args.has("check")) Deno.writeTextFileSync(BUNDLE, code);
    if (Deno.readTextFileSync(BUNDLE) === code) return 0;
    throw new AlephError("invalid", `${BUNDLE} is out of date; run "deno task bundle:verifier"`);
  },
});
