/** Reads a running member's files again: all of them on SIGHUP, and certificates when they change. */
import { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { readPeersFile } from "../config/peers_file.ts";
import { readTokensFile } from "../config/tokens_file.ts";
import type { ApiServer } from "../http/server.ts";
import type { Service } from "../node/service.ts";
import { loadToken } from "./api_flags.ts";
import type { Arguments } from "./command.ts";
import { loadCa, loadTls } from "./member_flags.ts";
import { ownTlsWarnings } from "./own_tls.ts";

const WATCH_MS = 2000;

/** Files that are taken or refused together. One bad setting does not hold up the others. */
interface Setting {
  readonly flags: readonly string[];
  /** Tools renew certificates unattended, whereas a file that a person edits may be half done. */
  readonly watched: boolean;
  apply(): Promise<void>;
}

export interface RunningMember {
  readonly args: Arguments;
  readonly node: Service;
  readonly server: ApiServer;
  readonly logger: Logger;
  readonly ownUrl: string;
}

function settingsOf({ args, node, server, logger, ownUrl }: RunningMember): Setting[] {
  const { publicKey } = node.status();
  const api = ["api-tls-cert", "api-tls-key"] as const;
  const settings: Setting[] = [
    {
      flags: ["peers"],
      watched: false,
      apply: () => node.reload({ roster: readPeersFile(args.text("peers"), publicKey) }),
    },
    { flags: ["ca"], watched: true, apply: () => node.reload({ ca: loadCa(args) }) },
    {
      flags: ["tls-cert", "tls-key"],
      watched: true,
      async apply(): Promise<void> {
        const tls = loadTls(args);
        await node.reload({ tls });
        for (const warning of ownTlsWarnings(ownUrl, tls?.cert)) logger("warn", warning);
      },
    },
    { flags: api, watched: true, apply: () => server.reload({ tls: loadTls(args, ...api) }) },
    {
      flags: ["token-file"],
      watched: false,
      apply: () => server.reload({ token: loadToken(args) }),
    },
    {
      flags: ["tokens"],
      watched: false,
      apply: () => server.reload({ tokens: readTokensFile(args.text("tokens")) }),
    },
  ];
  return settings.filter(({ flags }) => args.has(flags[0]!));
}

/** Follows links, since tools renew a certificate by pointing one elsewhere. */
function infoOf(path: string): Deno.FileInfo | undefined {
  try {
    return Deno.statSync(path);
  } catch {
    return undefined;
  }
}

/** Differs whenever one of the files has changed. */
function stampOf(paths: readonly string[]): string {
  return JSON.stringify(
    paths.map(infoOf).map((info) => [info?.ino, info?.size, info?.mtime, info?.ctime]),
  );
}

export class Reloader implements Disposable {
  readonly #args: Arguments;
  readonly #log: Logger;
  readonly #settings: readonly Setting[];
  /** The files as they were at the last look, and as they were when last taken or refused. */
  readonly #stamps = new Map<Setting, { seen: string; tried: string }>();
  readonly #timer: ReturnType<typeof setInterval>;
  #work: Promise<void> = Promise.resolve();
  #requested = false;

  constructor(member: RunningMember) {
    this.#args = member.args;
    this.#log = member.logger;
    this.#settings = settingsOf(member);
    for (const setting of this.#settings.filter(({ watched }) => watched)) {
      const stamp = stampOf(this.#pathsOf(setting));
      this.#stamps.set(setting, { seen: stamp, tried: stamp });
    }
    this.#timer = setInterval(() => this.#reloadChanged(), WATCH_MS);
  }

  reloadAll(): void {
    if (this.#requested) return;
    this.#requested = true;
    this.#work = this.#work.then(async () => {
      this.#requested = false;
      for (const setting of this.#settings) await this.#reload(setting);
    });
  }

  [Symbol.dispose](): void {
    clearInterval(this.#timer);
  }

  /** Files must stay the same for one interval, since a certificate and its key come one by one. */
  #reloadChanged(): void {
    for (const [setting, stamps] of this.#stamps) {
      const stamp = stampOf(this.#pathsOf(setting));
      const settled = stamp === stamps.seen;
      stamps.seen = stamp;
      if (!settled || stamp === stamps.tried) continue;
      stamps.tried = stamp;
      this.#work = this.#work.then(() => this.#reload(setting));
    }
  }

  async #reload(setting: Setting): Promise<void> {
    const paths = this.#pathsOf(setting);
    const name = `--${setting.flags[0]}`;
    const fields = { file: paths[0]! };
    const stamps = this.#stamps.get(setting);
    if (stamps !== undefined) stamps.tried = stampOf(paths);
    // A secret may have come through a pipe, and reading that again would wait for ever.
    if (paths.some((path) => infoOf(path)?.isFile === false)) {
      return this.#log("warn", `kept the old ${name}: only a regular file is read again`, fields);
    }
    try {
      await setting.apply();
      this.#log("info", `reloaded ${name}`, fields);
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      this.#log("error", `kept the old ${name}: ${error.message}`, fields);
    }
  }

  #pathsOf({ flags }: Setting): string[] {
    return flags.map((flag) => this.#args.text(flag));
  }
}
