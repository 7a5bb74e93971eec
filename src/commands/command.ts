/** What every subcommand shares: flags, help and usage errors. */
import { parseArgs } from "node:util";
import { variable } from "../config/environment.ts";
import { expandHome } from "./home_path.ts";

/** Wrong usage: the program exits with 2. */
export class UsageError extends Error {}

export interface Flag {
  /** The placeholder of its value in the help. A flag without one is a switch. */
  readonly value?: string;
  readonly default?: string;
  /** Its value when it is given without one. */
  readonly implied?: string;
  /** A letter that stands for it, as in `-f`. */
  readonly short?: string;
  /** Where the command line lacks it, its variable is read: see `variableOf`. */
  readonly variable?: boolean;
  readonly help: string;
}

export interface Command {
  /** The operands in the usage line, and how many are allowed. */
  readonly operands?: { readonly usage: string; readonly min: number; readonly max: number };
  readonly description: string;
  readonly flags: Readonly<Record<string, Flag>>;
  /** Every flag has a variable. */
  readonly variables?: boolean;
  readonly examples: readonly string[];
  /** Resolves to the exit code. An `AlephError` becomes one line and exit code 1. */
  run(args: Arguments): Promise<number> | number;
}

/** The placeholders that stand for a path. */
const PATH = /\b(FILE|DIR|RECEIPT)\b/;

/** `ALEPH_LOG_LEVEL` for `log-level`. */
export function variableOf(flag: string): string {
  return `ALEPH_${flag.toUpperCase().replaceAll("-", "_")}`;
}

function flagsWithVariables({ flags, variables }: Command): string[] {
  return Object.keys(flags).filter((name) => variables || flags[name]!.variable);
}

/** A flag's value by its variable, as the command line would give it. */
function fromVariable(name: string, flag: Flag): string | undefined {
  const value = variable(variableOf(name));
  if (value === undefined || flag.value !== undefined) return value;
  if (/^(1|true|yes|on)$/i.test(value)) return "";
  if (/^(0|false|no|off)$/i.test(value)) return undefined;
  throw new UsageError(`${variableOf(name)} must be true or false, not "${value}"`);
}

interface Words {
  readonly values: Map<string, string>;
  /** `literal` is for those after `--`. */
  readonly operands: readonly { readonly text: string; readonly literal: boolean }[];
}

/** Sorts a command line into flags and operands, or throws a `UsageError`. */
export function parseWords(command: Command, words: readonly string[]): Words {
  const flags: Record<string, Flag> = { ...command.flags, help: { short: "h", help: "" } };
  const options = Object.fromEntries(
    Object.entries(flags).map(([name, { value, short }]) => [name, {
      type: value === undefined ? "boolean" as const : "string" as const,
      ...short === undefined ? {} : { short },
    }]),
  );
  const args = words.map((word, i) => {
    const implied = word.startsWith("--") ? flags[word.slice(2)]?.implied : undefined;
    const bare = words[i + 1]?.startsWith("--") ?? true;
    return implied !== undefined && bare ? `${word}=${implied}` : word;
  });
  const { tokens } = parseArgs({ args, options, strict: false, tokens: true });
  const values = new Map<string, string>();
  const operands: Words["operands"][number][] = [];
  let literal = false;
  for (const token of tokens) {
    if (token.kind === "option-terminator") literal = true;
    if (token.kind === "positional") operands.push({ text: token.value, literal });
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
  return { values, operands };
}

/** A parsed command line. A flag overrides its variable, and that the default. */
export class Arguments {
  readonly operands: readonly string[];
  /** The operands before any `--`. Those after it have no special meaning. */
  readonly plainOperands: readonly string[];
  readonly #values: ReadonlyMap<string, string>;
  readonly #sources = new Map<string, "variable" | "default">();

  constructor(command: Command, words: readonly string[]) {
    const { values, operands } = parseWords(command, words);
    const { usage = "", min = 0, max = 0 } = command.operands ?? {};
    this.#values = values;
    this.operands = operands.map(({ text }) => PATH.test(usage) ? expandHome(text) : text);
    this.plainOperands = this.operands.filter((_, i) => !operands[i]!.literal);
    if (this.has("help")) return;
    if (operands.length < min) throw new UsageError(`missing ${usage}`);
    if (operands.length > max) throw new UsageError(`unexpected argument "${this.operands[max]}"`);
    const withVariable = flagsWithVariables(command);
    for (const [name, flag] of Object.entries(command.flags)) {
      let value = values.get(name);
      if (value === undefined) {
        if (withVariable.includes(name)) value = fromVariable(name, flag);
        this.#sources.set(name, value === undefined ? "default" : "variable");
        value ??= flag.default;
      }
      if (value === undefined) continue;
      values.set(name, PATH.test(flag.value ?? "") ? expandHome(value) : value);
    }
  }

  sourceOf(name: string): "flag" | "variable" | "default" {
    return this.#sources.get(name) ?? (this.has(name) ? "flag" : "default");
  }

  /** A message about flags, with the variable's name for each flag that the user set that way. */
  asGiven(message: string): string {
    return message.replace(
      /--([\w-]+)/g,
      (flag, name) => this.sourceOf(name) === "variable" ? variableOf(name) : flag,
    );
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

function variablesHelp(command: Command): string[] {
  const names = flagsWithVariables(command);
  if (names.length === 0) return [];
  const example = names.find((name) => name.includes("-")) ?? names[0]!;
  return [
    command.variables
      ? `Each flag has a variable, like ${variableOf(example)} for --${example}. The flag wins.`
      : `Variables for flags that are left out: ${names.map(variableOf).join(", ")}.`,
    "",
  ];
}

export function helpOf(name: string, command: Command): string {
  const rows = Object.entries(command.flags).map(([flagName, flag]) => ({
    left: `--${flagName} ${flag.implied === undefined ? flag.value ?? "" : `[${flag.value}]`}`,
    right: flag.help + (flag.short === undefined ? "" : ` (also -${flag.short})`) +
      (flag.default === undefined ? "" : ` (default: ${flag.default})`),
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
    ...variablesHelp(command),
    command.examples.length === 1 ? "Example:" : "Examples:",
    ...command.examples.map((example) => `  ${example}`),
  ].join("\n");
}
