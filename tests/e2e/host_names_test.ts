import assert from "node:assert/strict";
import { join } from "node:path";
import { execute, LocalCluster, post } from "../support/cluster.ts";
import { programTest } from "../support/programs.ts";
import { afterShell, listeningElsewhere, setUp, writePeers } from "../support/setups.ts";
import { eventually } from "../support/system.ts";

const HOSTS = "127.0.0.1 localhost both.test\n::1 localhost both.test six.test\n";
const UNSHARE = ["unshare", "--map-root-user", "--mount"];

/** The host in each member's URL, and where it listens if not by default. */
const MEMBERS = [["six.test"], ["both.test", "127.0.0.1"], ["both.test", "[::1]"], ["localhost"]];

function hasIpv6() {
  try {
    Deno.listen({ hostname: "::1", port: 0 }).close();
    return true;
  } catch {
    return false;
  }
}

programTest("unshare", "host names in a mount namespace", async (_, dir, t) => {
  Deno.writeTextFileSync(join(dir, "hosts"), HOSTS);
  const mount = `mount --bind "${dir}/hosts" /etc/hosts`;
  await t.step({
    name: "F31: a name is reached by IPv6, by IPv4, or by whichever of both answers",
    ignore: !hasIpv6() || (await execute([...UNSHARE, "sh", "-c", mount])).code !== 0,
    async fn() {
      const command = [...UNSHARE, ...afterShell(mount)];
      await using cluster = new LocalCluster(dir, { nodes: MEMBERS.length + 1, command });
      const ports = cluster.roster.peers.map(({ url }) => Number(new URL(url).port));
      writePeers(cluster, cluster.peersPath, (_, i) => ({
        url: `ws://${MEMBERS[i]?.[0] ?? "127.0.0.1"}:${ports[i]}`,
      }));
      MEMBERS.forEach(([, host], i) => {
        if (host) setUp(cluster, i, { flags: ["--listen", `${host}:${ports[i]}`] });
      });
      const dialler = setUp(cluster, MEMBERS.length, { flags: listeningElsewhere() });
      await cluster.start();
      await eventually("a connection to each", async () => {
        const { peers } = await dialler.status();
        assert.deepEqual(peers.flatMap(({ problem }) => problem ?? []), []);
        return true;
      });
      assert.equal((await post(dialler, "by name")).index, 0);
      for (const port of [ports[0]!, ports[3]!]) {
        for (const hostname of ["127.0.0.1", "::1"]) {
          (await Deno.connect({ hostname, port })).close();
        }
      }
    },
  });
});
