/** The fields of a JSON text, unchecked. Nothing if it is not JSON. */
export function jsonFields(text: string): Record<string, unknown> | undefined {
  try {
    return Object(JSON.parse(text));
  } catch {
    return undefined;
  }
}
