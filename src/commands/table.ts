import { printable } from "../base/text.ts";

/** Lines with aligned columns, safe for a terminal. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const width = (column: number): number => Math.max(...cells.map((row) => row[column]!.length));
  return cells.map((row) => row.map((cell, i) => cell.padEnd(width(i))).join("  ").trimEnd());
}
