/** Shows that the checker can fail on the very history that it has passed. */
import { check, type History } from "../support/history.ts";

/** Spoils a sound history in one way for each rule, and tells by rule whether the check noticed. */
export function testChecker(history: History): Record<string, boolean> {
  const { writes, finalLogs = [] } = history;
  const ordered = writes.find((write) => write.ordered)?.message ?? "";
  const log = finalLogs[0]!.map(({ message }) => message);
  const withLogs = (...logs: string[][]): History => ({
    ...history,
    finalLogs: logs.map((log) => log.map((message, index) => ({ index, message, origin: "" }))),
  });
  const rotated = [...log.slice(1), log[0]!];
  const spoiled: Record<string, History> = {
    lost: withLogs(log.filter((message) => message !== ordered)),
    doubled: withLogs([...log, ordered]),
    misplaced: withLogs(rotated),
    invented: withLogs([...log, "unsubmitted"]),
    diverged: withLogs(log, rotated),
    forked: { ...history, forkers: ["00"] },
  };
  return Object.fromEntries(
    Object.entries(spoiled).map((
      [rule, wrong],
    ) => [rule, check(wrong).some(({ kind }) => kind === rule)]),
  );
}
