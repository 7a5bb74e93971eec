/** A public surface is a set of facts, each one line that a user's program may rely on. */
export class Surface {
  readonly #facts = new Set<string>();

  add(fact: string): void {
    this.#facts.add(fact);
  }

  /** Every field of a JSON value, with its type. A null says nothing about the type. */
  addJson(subject: string, value: unknown): void {
    for (const [path, field] of fieldsOf(value)) {
      this.add(`${subject}: ${path}`);
      if (field === null) continue;
      this.add(`${subject}: ${path} is ${Array.isArray(field) ? "array" : typeof field}`);
    }
  }

  /** The facts of a record that do not hold here. */
  missing(record: string): string[] {
    return record.split("\n").filter((fact) => fact !== "" && !this.#facts.has(fact));
  }

  toRecord(): string {
    return [...this.#facts].sort().map((fact) => `${fact}\n`).join("");
  }
}

/** With paths as jq writes them, like `.peers[].name`. */
export function* fieldsOf(value: unknown, path = ""): Generator<[string, unknown], void> {
  if (path !== "") yield [path, value];
  if (typeof value !== "object" || value === null) return;
  for (const [name, field] of Object.entries(value)) {
    yield* fieldsOf(field, Array.isArray(value) ? `${path}[]` : `${path}.${name}`);
  }
}
