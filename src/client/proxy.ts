/**
 * Which requests go through the environment's proxy in Deno. Those for this machine never do. Other
 * runtimes follow their own rules.
 */
import { IN_DENO, nativeNet } from "../base/builtins.ts";
import { addressOf, isThisMachine } from "../config/address.ts";
import { mayUseVariable, variable } from "../config/environment.ts";

/** In the order in which the runtime tries them. */
function proxyVariables({ protocol }: URL): string[] {
  const names = ["ALL_PROXY", protocol === "https:" ? "HTTPS_PROXY" : "HTTP_PROXY"];
  return names.flatMap((name) => [name, name.toLowerCase()]);
}

/** An entry of `no_proxy` is `*`, a domain with its subdomains, an address or a subnet. */
function covers(entry: string, host: string): boolean {
  const { BlockList, isIP } = nativeNet!;
  if (entry === "*") return true;
  if (isIP(host) === 0) return `.${host}`.endsWith(`.${entry.replace(/^\*?\./, "")}`);
  const [family, width] = isIP(host) === 4 ? ["ipv4", 32] as const : ["ipv6", 128] as const;
  const [, address = "", prefix = width] = /^\[?([^/\]]+)\]?(?:\/(\d+))?$/.exec(entry) ?? [];
  if (isIP(address) !== isIP(host) || Number(prefix) > width) return false;
  const subnet = new BlockList();
  subnet.addSubnet(address, Number(prefix), family);
  return subnet.check(host, family);
}

function isExempt(url: URL): boolean {
  const entries = `${variable("NO_PROXY") ?? ""},${variable("no_proxy") ?? ""}`.toLowerCase();
  const { hostname } = addressOf(url);
  return isThisMachine(url) || (entries.match(/[^\s,]+/g) ?? []).some((e) => covers(e, hostname));
}

/** Words for an error about a request that goes through a proxy. They never hold its password. */
export function describeProxy(url: URL): string | undefined {
  if (!IN_DENO) return undefined;
  const name = proxyVariables(url).find(variable);
  if (name === undefined || isExempt(url)) return undefined;
  const proxy = variable(name)!.replace(/^(\w+:\/\/)?.*@/s, "$1");
  return `the request went through the proxy ${proxy} of ${name}; ` +
    `to go direct, add ${addressOf(url).hostname} to no_proxy`;
}

/** The client with which to fetch from `url`, or nothing if the runtime's own will do. */
export function httpClientFor(url: URL, ca: string | undefined): Deno.HttpClient | undefined {
  if (!IN_DENO) return undefined;
  const options = ca === undefined ? undefined : { caCerts: [ca] };
  const mayBeProxied = proxyVariables(url).some((name) => !mayUseVariable(name) || variable(name));
  if (mayBeProxied && isExempt(url)) {
    const { hostname, port } = addressOf(url);
    if (url.protocol === "http:") {
      // This "proxy" is the member itself. It takes no permission beyond that to reach the member.
      return Deno.createHttpClient({ proxy: { transport: "tcp", hostname, port } });
    }
    if (mayUseVariable("NO_PROXY")) return clientExempting(hostname, options ?? {});
  }
  return options && Deno.createHttpClient(options);
}

/** Deno has no option for a direct TLS connection, but reads `NO_PROXY` as it makes a client. */
function clientExempting(host: string, options: Deno.CreateHttpClientOptions): Deno.HttpClient {
  const before = Deno.env.get("NO_PROXY");
  Deno.env.set("NO_PROXY", host);
  try {
    return Deno.createHttpClient(options);
  } finally {
    if (before === undefined) Deno.env.delete("NO_PROXY");
    else Deno.env.set("NO_PROXY", before);
  }
}
