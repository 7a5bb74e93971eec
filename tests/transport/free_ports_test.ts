import assert from "node:assert/strict";
import { freePorts, systemTest } from "../support/system.ts";

systemTest("the lowest free port is above 10080, which fetch refuses", () => {
  const { random } = Math;
  const draws = [0];
  Math.random = () => draws.pop() ?? random();
  try {
    assert.ok(freePorts(1)[0]! > 10_080);
  } finally {
    Math.random = random;
  }
});
