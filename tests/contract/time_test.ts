import assert from "node:assert/strict";
import { filterOf } from "../../src/contract/filter.ts";
import { parseTime } from "../../src/contract/time.ts";
import { Query } from "../../src/http/call.ts";
import { filterIn } from "../../src/http/filter_query.ts";

const MOMENT = Date.UTC(2026, 2, 1, 9, 30);

Deno.test("a time is read in the spellings that people and programs use", () => {
  const spellings = [
    ...[
      "2026-03-01T09:30:00Z",
      "2026-03-01t09:30:00z",
      "2026-03-01 09:30Z",
      " 2026-03-01T09:30Z\r\n",
    ],
    ...["2026-03-01 09:30:00 UTC", "2026-03-01T11:30:00+02:00", "2026-03-01 11:30:00 +0200"],
    ...["2026-03-01 04:30:00-05", "2026-03-01T15:00:00,000000000+05:30", "2026-02-28T23:30-10:00"],
    ...["2026-03-01T09:29:60Z", "2026-03-01T09:29:59.9991Z"],
  ];
  for (const text of spellings) assert.equal(parseTime(text), MOMENT, text);
  assert.equal(parseTime("2026-03-01T09:30:00.007Z"), MOMENT + 7);
  assert.equal(parseTime("0001-01-01T00:00:00Z"), 0);
  assert.equal(filterOf({ since: new Date(MOMENT) }).since, MOMENT);
});

Deno.test("a time that is ambiguous or impossible is refused", () => {
  const refuses = (message: RegExp, ...texts: unknown[]) => {
    for (const since of texts as string[]) {
      assert.throws(() => filterOf({ since }), { code: "invalid", message }, String(since));
    }
  };
  refuses(/no time zone; write 2026-03-01T\d\d:\d\d:00Z/, "2026-03-01", "2026-03-01 09:30");
  refuses(/does not exist/, "2026-02-29T09:30Z", "2026-13-01T09:30Z", "2026-03-01T24:00Z");
  refuses(/must be a time like/, "", "yesterday", "1772357400", "03/01/2026", new Date(NaN));
  refuses(/must be a time like/, "2026-03-01 09:30 CET", "2026-03-01T09:30+24:00");
  refuses(/must be a Date/, MOMENT, null);
});

Deno.test("a query takes an offset whose plus was not escaped, and no broken escape", () => {
  const filter = (search: string) =>
    filterIn(new Query(search, ["since", "topic"]), { checkFilter() {} });
  for (const time of ["T11:30:00+02:00", "T11:30%2B02:00", "+11:30:00.0++0200", "%2009:30Z"]) {
    assert.equal(filter(`since=2026-03-01${time}`).since, MOMENT, time);
  }
  assert.throws(() => filter("since=2026-03-01+09:30"), /no time zone/);
  assert.equal(filter("topic=a+b%2B%C3%A9").topic, "a b+é");
  for (const topic of ["", "%FF", "100%", "a%0Ab", "%C3%A9".repeat(65)]) {
    assert.throws(() => filter(`topic=${topic}`), { code: "invalid" }, topic);
  }
});
