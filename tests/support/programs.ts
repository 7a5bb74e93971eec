/** For tests that need a program which may not be installed. */
import { delimiter, join } from "node:path";
import { systemTest } from "./system.ts";

const allowed = (name: "env" | "read") => Deno.permissions.querySync({ name }).state === "granted";

function find(program: string) {
  const file = Deno.build.os === "windows" ? `${program}.exe` : program;
  return (Deno.env.get("PATH") ?? "").split(delimiter).map((dir) => join(dir, file)).find(
    (path) => {
      try {
        return Deno.statSync(path).isFile;
      } catch {
        return false;
      }
    },
  );
}

/** A system test that gets the program's path. Without the program it is ignored, but fails in CI. */
export function programTest(
  program: string,
  name: string,
  fn: (path: string, dir: string, t: Deno.TestContext) => unknown,
) {
  const canLook = allowed("env") && allowed("read");
  const path = canLook ? find(program) : undefined;
  if (canLook && path === undefined && Deno.env.get("CI") !== "true") {
    return Deno.test.ignore(`${name} (needs ${program})`, () => {});
  }
  systemTest(name, (dir, t) => {
    if (path === undefined) throw new Error(`${program} is not on PATH, and CI must run this test`);
    return fn(path, dir, t);
  });
}
