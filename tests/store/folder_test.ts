import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { Database } from "../../src/store/database.ts";
import { Folder } from "../../src/store/folder.ts";
import type { Store } from "../../src/store/store.ts";
import { fixedCommittee } from "../support/committee.ts";
import { systemTest } from "../support/system.ts";

const { network, committee } = fixedCommittee(1);

function open(stack: DisposableStack, path: string) {
  const folder = new Folder(path, { network, publicKey: committee.keys[0]! });
  stack.defer(() => folder.close());
  return stack.adopt(folder.openStore({}), (store) => store.close());
}

systemTest("a reopened database still syncs every commit", (dir) => {
  new Database(join(dir, "store.db")).close();
  const database = new Database(join(dir, "store.db"));
  const settings = ["journal_mode", "synchronous", "auto_vacuum"]
    .map((name) => Object.values(database.get<object>(`PRAGMA ${name}`)!)[0]);
  database.close();
  assert.deepEqual(settings, ["wal", 2, 2]);
});

for (
  const [file, commit] of [
    ["journal", (store: Store) => store.commit().forEach((sync) => sync.now())],
    ["store.db-wal", (store: Store) => store.commitDatabase()],
  ] as const
) {
  systemTest(`a start writes again the commits that a crash left in ${file}`, (dir) => {
    using stack = new DisposableStack();
    const store = open(stack, join(dir, "running"));
    store.resume();
    store.approval.set(Uint8Array.of(7));
    commit(store);
    assert.ok(Deno.statSync(join(dir, "running", file)).size > 0);
    cpSync(join(dir, "running"), join(dir, "crashed"), { recursive: true });
    open(stack, join(dir, "crashed")).resume();
    const filter = (path: string) => !/(-wal|journal)$/.test(path);
    cpSync(join(dir, "crashed"), join(dir, "without-log"), { recursive: true, filter });
    assert.deepEqual(open(stack, join(dir, "without-log")).approval.value, Uint8Array.of(7));
  });
}

systemTest("F5: a database that SQLite cannot read is refused with the mend", (dir) => {
  {
    using stack = new DisposableStack();
    open(stack, dir);
  }
  Deno.writeFileSync(join(dir, "store.db"), new Uint8Array(8192).fill(1));
  using stack = new DisposableStack();
  assert.throws(() => open(stack, dir), { code: "corrupt", message: /--recover/ });
});
