/** Every document that differs from `value` in one place. */
export function* tamperings(value: unknown): Generator<unknown> {
  yield* [{}, "", -1, null].filter((other) => other !== value);
  if (value === null) yield* [["ab".repeat(32)], "ab", 1];
  else if (typeof value === "boolean") yield* [!value, String(value)];
  else if (typeof value === "number") {
    yield* [value + 1, value - 1, value + 0.5, 2 ** 53, `${value}`];
  } else if (typeof value === "string") {
    for (const at of [0, value.length >> 1, value.length - 2, value.length - 1]) {
      yield value.slice(0, at) + (value[at] === "1" ? "2" : "1") + value.slice(at + 1);
    }
    yield* [`${value} `, value.toUpperCase(), value.slice(2)].filter((other) => other !== value);
  } else if (Array.isArray(value)) {
    for (const [i, item] of value.entries()) {
      yield* [value.toSpliced(i, 1), [...value, item]];
      if (i > 0) yield value.with(i, value[0]);
      for (const changed of tamperings(item)) yield value.with(i, changed);
    }
  } else {
    yield { ...value, extra: 1 };
    for (const [name, field] of Object.entries(value!)) {
      for (const changed of [undefined, ...tamperings(field)]) yield { ...value, [name]: changed };
    }
  }
}
