import assert from "node:assert/strict";
import { MiB } from "../../src/base/bytes.ts";
import { SegmentFiles } from "../../src/store/segments.ts";
import { seeded } from "../support/random.ts";
import { systemTest } from "../support/system.ts";

systemTest("bodies of any size read back, before a sync and after a crash and a cut", (dir) => {
  const below = seeded(1);
  const sizes = [1, 4095, 4096, 4097, 70_001, 2 * MiB, 4 * MiB + 1];
  let files = new SegmentFiles(dir);
  let bodies: { start: number; body: Uint8Array }[] = [];
  let synced = bodies;
  const end = () => bodies.reduce((sum, { body }) => sum + body.length, 0);
  const check = ({ start, body }: typeof bodies[0]) =>
    assert.deepEqual(files.read(3, start, body.length), body);
  for (let step = 1; step <= 60; step++) {
    const body = new Uint8Array(sizes[below(sizes.length)]!).fill(step);
    body[body.length - 1] = 255;
    files.append(3, end(), body);
    bodies = [...bodies, { start: end(), body }];
    if (below(3) === 0) check(bodies.at(-1)!);
    if (below(2) === 0) {
      files.flush()?.now();
      synced = bodies;
    }
    if (below(4) === 0) {
      files.close();
      files = new SegmentFiles(dir);
      bodies = synced;
      files.cut(3, end());
    }
  }
  bodies.forEach(check);
  assert.ok(bodies.length > 30);
  assert.equal(files.read(3, end(), 4097), undefined);
  assert.equal(files.read(4, 0, 1), undefined);
  files.close();
});
