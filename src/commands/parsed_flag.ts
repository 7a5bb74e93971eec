import { AlephError } from "../base/errors.ts";
import { type Arguments, UsageError } from "./command.ts";

/** Reads a flag with a parser whose errors are the rest of a sentence about the value. */
export function parsedFlag(args: Arguments, name: string, parse: (text: string) => string): string {
  try {
    return parse(args.text(name));
  } catch (error) {
    throw error instanceof AlephError ? new UsageError(`--${name} ${error.message}`) : error;
  }
}
