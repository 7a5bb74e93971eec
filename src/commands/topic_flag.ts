import { topicProblem } from "../poset/topic.ts";
import { type Arguments, UsageError } from "./command.ts";

export function topicFlag(args: Arguments): string | undefined {
  const topic = args.optional("topic");
  const problem = topic === undefined ? undefined : topicProblem(topic);
  if (problem !== undefined) throw new UsageError(`--topic ${problem}`);
  return topic;
}
