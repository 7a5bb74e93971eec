/** What every subcommand shares: flags, help and usage errors. */
import { parseArgs } from "node:util";

/** Wrong usage: the program exits with 2. */
export class UsageError extends Error {}

export interface Flag {
  /** The placeholder of its value in the help. A flag without one is a switch. */
  readonly value?: string;
  readonly default?: string;
  readonly help: string;
}

export interface Command {
  /** The operands in the usage line, and how many are allowed. */
  readonly operands?: { readonly usage: string; readonly min: number; readonly max: number };
  readonly description: string;
  readonly flags: Readonly<Record<string, Flag>>;
  readonly examples: readonly string[];
  /** Resolves to the exit code. An `AlephError` becomes one line and exit code 1. */
  run(args: Arguments): Promise<number> | number;
}

/** A parsed command line. */
export class Arguments {
  readonly operands: readonly string[];
  readonly #values: ReadonlyMap<string, string>;

  constructor(command: Command, words: readonly string[]) {
    const flags: Record<string, Flag> = { ...command.flags, help: { help: "" } };
    const options = Object.fromEntries(
      Object.entries(flags).map(([name, flag]) => [name, {
        type: flag.value === undefined ? "boolean" as const : "string" as const,
        ...(name === "help" ? { short: "h" } : {}),
      }]),
    );
    const { tokens } = parseArgs({ args: [...words], options, strict: false, tokens: true });
    const values = new Map<string, string>();
    for (const token of tokens) {
      if (token.kind !== "option") continue;
      const { name, rawName, value, inlineValue } = token;
      if (!Object.hasOwn(flags, name)) throw new UsageError(`unknown flag ${rawName}`);
      if (values.has(name)) throw new UsageError(`${rawName} is given twice`);
      const placeholder = flags[name]!.value;
      if (placeholder === undefined && value !== undefined) {
        throw new UsageError(`${rawName} takes no value`);
      }
      if (placeholder !== undefined && (!value || (!inlineValue && value.startsWith("--")))) {
        throw new UsageError(`${rawName} needs a value: ${rawName} ${placeholder}`);
      }
      values.set(name, value ?? "");
    }
    for (const [name, flag] of Object.entries(flags)) {
      if (flag.default !== undefined && !values.has(name)) values.set(name, flag.default);
    }
    this.#values = values;
    this.operands = tokens.flatMap((token) => token.kind === "positional" ? [token.value] : []);
    const { usage = "", min = 0, max = 0 } = command.operands ?? {};
    if (this.has("help")) return;
    if (this.operands.length < min) throw new UsageError(`missing ${usage}`);
    if (this.operands.length > max) {
      throw new UsageError(`unexpected argument "${this.operands[max]}"`);
    }
  }

  has(name: string): boolean {
    return this.#values.has(name);
  }

  optional(name: string): string | undefined {
    return this.#values.get(name);
  }

  text(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new UsageError(`--${name} is required`);
    return value;
  }

  integer(name: string, min: number, max: number = Number.MAX_SAFE_INTEGER): number {
    const text = this.text(name);
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
    throw new UsageError(`--${name} must be a whole number ${range}, not "${text}"`);
  }

  choice<T extends string>(name: string, choices: readonly T[]): T {
    const text = this.text(name);
    const choice = choices.find((candidate) => candidate === text);
    if (choice !== undefined) return choice;
    throw new UsageError(`--${name} must be one of ${choices.join(", ")}, not "${text}"`);
  }
}

export function helpOf(name: string, command: Command): string {
  const rows = Object.entries(command.flags).map(([flagName, flag]) => ({
    left: `--${flagName} ${flag.value ?? ""}`,
    right: flag.help + (flag.default === undefined ? "" : ` (default: ${flag.default})`),
  }));
  const width = Math.max(...rows.map((row) => row.left.length));
  return [
    ["Usage: aleph", name, command.operands?.usage, "[flags]"].filter(Boolean).join(" "),
    "",
    command.description,
    "",
    "Flags:",
    ...rows.map((row) => `  ${row.left.padEnd(width)}  ${row.right}`),
    "",
    command.examples.length === 1 ? "Example:" : "Examples:",
    ...command.examples.map((example) => `  ${example}`),
  ].join("\n");
}
