#!/usr/bin/env bash
# Installs the last commit with npm, from a tarball and from a git URL, each in an empty folder,
# and tries the command there, a member inside a Deno program, and the client in every runtime.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

RUNTIMES=(
  node-oldest@npm:node@20.0.0 node-newest@npm:node@26.10.0 bun@1.4.4
  typescript-5@npm:typescript@5.9.3 typescript-newest@npm:typescript@7.0.2
)

try_install() {
  echo "Installing $1"
  cd "$(mktemp -d "$scratch/user-XXXXXX")"
  npm install --loglevel=error --prefix . "$1"
  npx --no -- aleph demo
  npx --no -- aleph init net --nodes 1 --base-port "$(free_port)" >/dev/null
  cat >use.ts <<'END'
import { type LogEntry, startNode } from "aleph";

const files = { peers: "net/peers.json", key: "net/node-0/key.json", data: "data" };
await using node = await startNode(files);
await node.submit("hello");
const [entry]: LogEntry[] = await Array.fromAsync(node.log());
// @ts-expect-error: this passes only if the types have been found.
const index: string = entry.index;
console.log(index, new TextDecoder().decode(entry.data));
END
  npx --no -- deno run --check=all --allow-all use.ts | grep -x "0 hello"
  deno run --config "$root/deno.json" --allow-all "$root/tools/npm_client/main.ts" \
    "$PWD" "$scratch/runtimes/node_modules"
}

free_port() {
  node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => {
    console.log(String(s.address().port));
    s.close();
  })'
}

if [ -e "$root/.git" ] && git -C "$root" rev-parse --quiet --verify HEAD >/dev/null; then
  git clone --quiet "$root" "$scratch/aleph"
else
  echo "This copy has no git history, so its files stand in for the last commit."
  git init --quiet "$scratch/aleph"
  git -C "$root" --git-dir="$scratch/aleph/.git" --work-tree=. add --all
  git -C "$scratch/aleph" -c user.name=check -c user.email=check@localhost commit --quiet -m Copy
  git -C "$scratch/aleph" reset --quiet --hard
fi
npm install --loglevel=error --prefix "$scratch/runtimes" "${RUNTIMES[@]}"
(cd "$scratch/aleph" && npm pack --loglevel=error --pack-destination "$scratch")
try_install "$scratch"/aleph-*.tgz
try_install "git+file://$scratch/aleph"
echo "Both installations work."
