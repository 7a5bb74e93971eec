/** How much a log line matters. An honest run logs nothing above `info`. */
export type LogLevel = "debug" | "info" | "warn" | "error";

/** Receives a node's log lines. Messages and fields may hold text that a peer chose. */
export type Logger = (
  level: LogLevel,
  message: string,
  fields?: Readonly<Record<string, string | number | boolean>>,
) => void;
