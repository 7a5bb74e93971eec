import { type Filter, filterOf } from "../contract/filter.ts";
import type { Service } from "../node/service.ts";
import type { Query } from "./call.ts";

/** A `+` that was not escaped arrives as a space, which before an offset can mean nothing else. */
const LOST_PLUS = /(?<=:\d\d(?:[.,]\d{1,9})? ?) (?=\d\d(?::?\d\d)?$)/;

/** Throws if `topic` or `since` is bad, or the network's rules do not have it. */
export function filterIn(query: Query, service: Pick<Service, "checkFilter">): Filter {
  const since = query.text("since")?.replace(LOST_PLUS, "+");
  const filter = filterOf({ topic: query.text("topic"), since });
  service.checkFilter(filter);
  return filter;
}
