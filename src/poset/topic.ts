/** A topic names a part of the log. It is compared byte for byte, and exists from rules 2 on. */
import { equalBytes, utf8 } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";

export const MAX_TOPIC_BYTES = 128;

const DECODER = new TextDecoder("utf-8", { ignoreBOM: true });

/** Why this text is no topic, if it is none. */
export function topicProblem(topic: string): string | undefined {
  if (!topic.isWellFormed()) return "is not valid Unicode";
  // Spelled out, since validity must not depend on the runtime's version of Unicode.
  // deno-lint-ignore no-control-regex
  if (/[\x00-\x1f\x7f-\x9f]/.test(topic)) return "must hold no control characters";
  const { length } = utf8(topic);
  if (length >= 1 && length <= MAX_TOPIC_BYTES) return undefined;
  return `must have 1 to ${MAX_TOPIC_BYTES} bytes of UTF-8, not ${length}`;
}

export function writeTopic(writer: Writer, topic: string): Writer {
  const bytes = utf8(topic);
  return writer.u8(bytes.length).bytes(bytes);
}

export function readTopic(reader: Reader): string {
  const bytes = reader.bytes(reader.u8());
  const topic = DECODER.decode(bytes);
  const problem = equalBytes(utf8(topic), bytes) ? topicProblem(topic) : "is not UTF-8";
  return problem === undefined ? topic : reader.fail(`a topic ${problem}`);
}
