/** The servers beside the committee: one for the page, and a member that lies. */
import { Buffer } from "node:buffer";
import { join } from "node:path";
import type { Roster } from "../../src/config/peers_file.ts";

export type Server = Deno.HttpServer<Deno.NetAddr>;

const LOOPBACK = { hostname: "127.0.0.1", port: 0, onListen(): void {} };

export function urlOf({ addr }: Server, host: string = addr.hostname): string {
  return `http://${host}:${addr.port}`;
}

/** A page that imports the package with no bundler, by the file that its manifest names. */
export function servePage(project: string): Server {
  const read = (...path: string[]): string => Deno.readTextFileSync(join(project, ...path));
  const { exports } = JSON.parse(read("node_modules/aleph/package.json"));
  const files = new Map([
    ["/", '<!doctype html><script type="importmap">{"imports":{"aleph":"/aleph.js"}}</script>'],
    ["/aleph.js", read("node_modules/aleph", exports["."].default)],
    ["/program.js", read("program.mjs")],
  ]);
  return Deno.serve(LOOPBACK, ({ url }) => {
    const { pathname } = new URL(url);
    const headers = { "content-type": pathname === "/" ? "text/html" : "text/javascript" };
    return new Response(files.get(pathname), { status: files.has(pathname) ? 200 : 404, headers });
  });
}

/** Passes requests on to a member, and changes each key in its pages. */
export function serveLiar(member: string, { peers }: Roster): Server {
  return Deno.serve(LOOPBACK, async ({ url, method, headers }) => {
    const { pathname, search } = new URL(url);
    const response = await fetch(member + pathname + search, { method, headers });
    if (pathname !== "/v1/log" || method !== "GET") return response;
    const page = Buffer.from(await response.arrayBuffer());
    for (const { publicKey } of peers) {
      for (let at; (at = page.indexOf(publicKey, 0, "hex")) >= 0;) page[at]! ^= 1;
    }
    return new Response(page, response);
  });
}
