import type { Barrier } from "../contract/log.ts";
import type { Api } from "./call.ts";
import { CutOffWatch } from "./cut_off_watch.ts";
import { HttpError, json } from "./responses.ts";

export async function postBarrier(api: Api): Promise<Response> {
  const { service, deadlines, limits } = api;
  const pass = (late: AbortSignal): Promise<Barrier> => {
    const watch = new CutOffWatch(api, late);
    return watch.during(service.barrier(watch.signal));
  };
  return json(
    await deadlines.within(limits.waitMs, pass, () => {
      const cause = service.status().problem ?? "too few members take part";
      throw new HttpError(
        504,
        "timeout",
        `the barrier is not passed (${cause}); ask another member`,
      );
    }),
  );
}
