import { AlephError } from "../base/errors.ts";
import { type Arguments, UsageError } from "./command.ts";

/** Reads a flag whose value ends up in a peers file, by that file's rules. */
export function parsedFlag(args: Arguments, name: string, parse: (text: string) => string): string {
  try {
    return parse(args.text(name));
  } catch (error) {
    throw error instanceof AlephError ? new UsageError(`--${name} ${error.message}`) : error;
  }
}
