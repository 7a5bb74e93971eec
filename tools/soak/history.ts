/** What clients were told and what members hold, and the rules that tie the two together. */

export interface Submission {
  /** Unique, and names the whole content of the message. */
  readonly id: string;
  readonly acknowledged: boolean;
  readonly index?: number | undefined;
}

export interface History {
  readonly submissions: readonly Submission[];
  /** The ids in each member's log. */
  readonly logs: readonly (readonly string[])[];
  readonly forkers: readonly string[];
}

/** Each violation starts with the name of its rule. */
export function violationsOf({ submissions, logs, forkers }: History): string[] {
  const [log = []] = logs;
  const violations = forkers.map((key) => `forked: key ${key}`);
  logs.forEach((other, member) => {
    if (other.join() !== log.join()) violations.push(`differs: log ${member} from log 0`);
  });
  const submitted = new Set(submissions.map(({ id }) => id));
  const places = new Map<string, number>();
  log.forEach((id, index) => {
    if (!submitted.has(id)) violations.push(`invented: entry ${index}`);
    if (places.has(id)) violations.push(`doubled: entries ${places.get(id)} and ${index}`);
    else places.set(id, index);
  });
  for (const { id, acknowledged, index } of submissions) {
    const place = places.get(id);
    if (acknowledged && place === undefined) violations.push(`lost: message ${id}`);
    else if (index !== undefined && place !== index) {
      violations.push(`moved: message ${id} was acknowledged at ${index} and is at ${place}`);
    }
  }
  return violations;
}

/** Spoils a sound history in one way for each rule, and tells by rule whether the check noticed. */
export function testChecker(history: History): Record<string, boolean> {
  const { submissions, logs } = history;
  const id = submissions.find(({ index }) => index !== undefined)?.id ?? "";
  const everywhere = (change: (log: readonly string[]) => string[]): History => ({
    ...history,
    logs: logs.map(change),
  });
  const spoiled: Record<string, History> = {
    lost: everywhere((log) => log.filter((other) => other !== id)),
    doubled: everywhere((log) => [...log, id]),
    moved: everywhere((log) => [...log.slice(1), log[0]!]),
    invented: everywhere((log) => [...log, "unsubmitted"]),
    differs: { ...history, logs: [...logs, logs[0]!.slice(0, -1)] },
    forked: { ...history, forkers: ["00"] },
  };
  return Object.fromEntries(
    Object.entries(spoiled).map((
      [rule, wrong],
    ) => [rule, violationsOf(wrong).some((violation) => violation.startsWith(`${rule}:`))]),
  );
}
