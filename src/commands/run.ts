import { KiB } from "../base/bytes.ts";
import type { Logger } from "../base/logger.ts";
import { VERSION } from "../base/version.ts";
import { isLoopback } from "../config/address.ts";
import { toleranceOf } from "../config/peers_file.ts";
import { readTokensFile } from "../config/tokens_file.ts";
import { Access } from "../http/access.ts";
import { serveApi } from "../http/server.ts";
import { openNode } from "../node/node.ts";
import { loadToken, TOKEN_FLAGS } from "./api_flags.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { interruption, whenAborted } from "./interrupt.ts";
import { lineLogger, LOG_FORMATS, LOG_LEVELS } from "./log_lines.ts";
import { LogWriter } from "./log_writer.ts";
import { addressFlag, loadMember, loadTls, MEMBER_FLAGS } from "./member_flags.ts";
import { ownTlsWarnings } from "./own_tls.ts";
import { Reloader } from "./reloading.ts";

/** Reads sizes like 500MB (powers of 1000), and 2GiB or 2G (powers of 1024). */
function parseSize(text: string): number {
  const [, digits, prefix = "", unit = ""] =
    /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?b?)|b)?$/i.exec(text) ?? [];
  const base = unit.toLowerCase() === "b" ? 1000 : KiB;
  const power = prefix === "" ? 0 : "kmgt".indexOf(prefix.toLowerCase()) + 1;
  const bytes = Math.floor(Number(digits) * base ** power);
  if (Number.isSafeInteger(bytes) && bytes > 0) return bytes;
  throw new UsageError(`--retain must be a size like 500MB or 20GiB, not "${text}"`);
}

async function run(args: Arguments): Promise<number> {
  const writer = new LogWriter(
    Deno.stderr,
    (lines) => logger("warn", "dropped log lines that standard error did not take", { lines }),
  );
  const logger: Logger = lineLogger(
    args.choice("log-format", LOG_FORMATS),
    args.choice("log-level", LOG_LEVELS),
    (line) => writer.write(line),
  );
  try {
    return await runMember(args, logger, () => writer.dropped);
  } finally {
    await writer.drain();
  }
}

async function runMember(
  args: Arguments,
  logger: Logger,
  logLinesDropped: () => number,
): Promise<number> {
  const settings = {
    mode: args.choice("mode", ["default", "paper"]),
    listen: args.has("listen") ? addressFlag(args, "listen") : undefined,
    retainBytes: args.has("retain") ? parseSize(args.text("retain")) : undefined,
    sources: args.optional("sources")?.split(","),
    recover: args.has("recover"),
    data: args.text("data"),
    tls: loadTls(args),
  };
  const api = {
    address: addressFlag(args, "api"),
    token: loadToken(args),
    tokens: args.has("tokens") ? readTokensFile(args.text("tokens")) : undefined,
    corsOrigins: args.optional("cors-origin")?.split(",").map((origin) => origin.trim()),
    tls: loadTls(args, "api-tls-cert", "api-tls-key"),
  };
  // An unsafe API is refused before the data folder is touched.
  new Access(api.address.hostname, api);
  const { roster, secretKey, own, ca } = loadMember(args);
  // Listening on loopback by choice, without TLS, is how a member stands behind a proxy.
  const proxied = settings.tls === undefined && isLoopback(settings.listen?.hostname ?? "");
  const warnings = proxied ? [] : ownTlsWarnings(own.url, settings.tls?.cert);
  for (const warning of warnings) logger("warn", warning);
  // SIGHUP must not end the node, even under `nohup`, which the runtime undoes. With SIGXFSZ
  // ignored, a write past a file size limit fails like one to a full disk.
  const interrupted = interruption(["SIGHUP", "SIGXFSZ"]);
  const node = openNode({ ...settings, roster, secretKey, ca, logger });
  try {
    const server = serveApi(node, { ...api, logger, logLinesDropped });
    using reloader = new Reloader({ args, node, server, logger, ownUrl: own.url });
    if (Deno.build.os !== "windows") Deno.addSignalListener("SIGHUP", () => reloader.reloadAll());
    const { network, committee } = node.status();
    logger("info", `aleph ${VERSION} started; ${toleranceOf(committee.length)}`, {
      name: own.name,
      network,
      api: server.url,
    });
    await whenAborted(interrupted);
    await node.stop();
    await server.shutdown();
    logger("info", "stopped");
    return 0;
  } finally {
    await node.stop();
  }
}

export const command: Command = {
  description:
    "Runs a member or follower until SIGTERM or Ctrl-C. Nodes can start in any order.\n" +
    "SIGHUP reloads the certificates, the tokens, and the peers' names and URLs.",
  flags: {
    ...MEMBER_FLAGS,
    "listen": { value: "HOST:PORT", help: "where to listen for peers, if not at its URL's port" },
    "mode": { value: "MODE", default: "default", help: '"paper" gossips as the paper does' },
    "sources": { value: "NAMES", help: "a follower dials only these nodes; several with commas" },
    "recover": { help: "the data folder is new or from a backup, but the key has been used" },
    "retain": { value: "SIZE", help: "prune old messages beyond this size, like 20GiB" },
    ...TOKEN_FLAGS,
    "tokens": { value: "FILE", help: "named tokens for the API, each with its rights" },
    "cors-origin": {
      value: "ORIGIN",
      help: "web pages that may call the API; several with commas",
    },
    "tls-cert": { value: "FILE", help: "the certificate chain for wss:// peers, in PEM" },
    "tls-key": { value: "FILE", help: "its private key" },
    "api-tls-cert": { value: "FILE", help: "the certificate chain for an HTTPS API, in PEM" },
    "api-tls-key": { value: "FILE", help: "its private key" },
    "log-format": { value: "FORMAT", default: "text", help: LOG_FORMATS.join(" or ") },
    "log-level": { value: "LEVEL", default: "info", help: LOG_LEVELS.join(", ") },
  },
  variables: true,
  examples: ["aleph run --peers net/peers.json --key net/node-0/key.json --data net/node-0/data"],
  run,
};
