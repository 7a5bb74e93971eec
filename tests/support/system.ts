/** For tests that use the real network, disk or processes. */

const PERMISSIONS = ["read", "write", "net", "run", "env"] as const;
const permitted = PERMISSIONS.every((name) =>
  Deno.permissions.querySync({ name }).state === "granted"
);

/** A test with a scratch folder. It is ignored when `deno test` runs without permissions. */
export function systemTest(name: string, fn: (dir: string, t: Deno.TestContext) => unknown) {
  Deno.test({
    name,
    ignore: !permitted,
    async fn(t) {
      const dir = await Deno.makeTempDir({ prefix: "aleph-test-" });
      try {
        await fn(dir, t);
      } finally {
        await Deno.remove(dir, { recursive: true });
      }
    },
  });
}

export { eventually } from "../../src/local/eventually.ts";
export { freePorts } from "../../src/transport/free_ports.ts";
