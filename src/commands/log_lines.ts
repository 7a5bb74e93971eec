import type { Logger, LogLevel } from "../base/logger.ts";
import { printable } from "../base/text.ts";

export const LOG_LEVELS: readonly LogLevel[] = ["debug", "info", "warn", "error"];
export const LOG_FORMATS = ["text", "json"] as const;

function valueText(value: string | number | boolean): string {
  return /^[\w.:/[\]-]+$/.test(String(value)) ? String(value) : JSON.stringify(value);
}

/** One line an entry, whatever its text holds. */
export function lineLogger(
  format: typeof LOG_FORMATS[number],
  lowest: LogLevel,
  write: (line: string) => void,
): Logger {
  return (level, message, fields = {}) => {
    if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(lowest)) return;
    const time = new Date().toISOString();
    const pairs = Object.entries(fields).map(([name, value]) => ` ${name}=${valueText(value)}`);
    const frame = { time, level, message };
    write(printable(
      format === "json"
        ? JSON.stringify({ ...frame, ...fields, ...frame })
        : `${time} ${level.toUpperCase().padEnd(5)} ${message}${pairs.join("")}`,
    ));
  };
}
