/** Hosts and ports. */
export interface Address {
  readonly hostname: string;
  readonly port: number;
}

/** The host and port of a WebSocket or HTTP URL, an IPv6 address without its brackets. */
export function addressOf(url: URL): Address {
  return {
    hostname: url.hostname.replace(/^\[(.*)\]$/, "$1"),
    port: Number(url.port || (["wss:", "https:"].includes(url.protocol) ? 443 : 80)),
  };
}

export function formatAddress({ hostname, port }: Address): string {
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}

export function isLoopback(hostname: string): boolean {
  return /^(localhost|::1|127(\.\d+){3})$/.test(hostname);
}

/** Wider than `isLoopback`: it knows rarer spellings, and the addresses for all interfaces. */
export function isThisMachine(url: URL): boolean {
  const host = addressOf(url).hostname.replace(/\.$/, "");
  return isLoopback(host) || /^(.+\.localhost|0\.0\.0\.0|::|::ffff:7f\w\w:\w+)$/.test(host);
}

/**
 * Where a member with this URL listens: there if it is loopback, otherwise on all interfaces. A name
 * may lead to either IP version, and `::` listens on both.
 */
export function listenAddressOf(url: string): Address {
  const { hostname, port } = addressOf(new URL(url));
  if (isLoopback(hostname)) return { hostname, port };
  return { hostname: /^[\d.]+$/.test(hostname) ? "0.0.0.0" : "::", port };
}
