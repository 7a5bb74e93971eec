/** Hosts and ports. */
export interface Address {
  readonly hostname: string;
  readonly port: number;
}

/** The host and port of a ws:// or wss:// URL, an IPv6 address without its brackets. */
export function addressOf(url: URL): Address {
  return {
    hostname: url.hostname.replace(/^\[(.*)\]$/, "$1"),
    port: Number(url.port || (url.protocol === "wss:" ? 443 : 80)),
  };
}

export function isLoopback(hostname: string): boolean {
  return /^(localhost|::1|127(\.\d+){3})$/.test(hostname);
}

/** Where a member with this URL listens: there if it is loopback, otherwise on all interfaces. */
export function listenAddressOf(url: string): Address {
  const { hostname, port } = addressOf(new URL(url));
  if (isLoopback(hostname)) {
    return { hostname: hostname === "localhost" ? "127.0.0.1" : hostname, port };
  }
  return { hostname: hostname.includes(":") ? "::" : "0.0.0.0", port };
}
