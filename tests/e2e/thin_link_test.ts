import assert from "node:assert/strict";
import { MiB } from "../../src/base/bytes.ts";
import { runTrial } from "../../tools/thin_link/trial.ts";
import { systemTest } from "../support/system.ts";

systemTest(
  "F35: a member behind a link of 4 MB/s downloads what it missed about once",
  async (dir) => {
    const link = { bytesPerSecond: 4e6, missedBytes: 12 * MiB, messageBytes: MiB };
    const { neededBytes, downloadedBytes } = await runTrial(dir, {
      ...link,
      sealed: false,
      load: 0,
    });
    assert.ok(
      downloadedBytes >= neededBytes && downloadedBytes <= 1.3 * neededBytes,
      `${downloadedBytes} bytes`,
    );
  },
);
