#!/bin/sh
# Gives each folder a member's key and the peers file. A folder's name is its member's host name.
# It keeps the files that exist, so it can run before every start.
set -eu

# Once the network exists, a new key would be no member's. That member must be restored or replaced.
for folder in "$@"; do
  [ ! -e "$folder/peers.json" ] || peers=$(cat "$folder/peers.json")
done

if [ -z "${peers:-}" ]; then
  entries=
  for folder in "$@"; do
    name=$(basename "$folder")
    show=
    [ ! -e "$folder/key.json" ] || show=--show
    entries=$entries$(aleph keygen $show --json --key "$folder/key.json" --name "$name" \
      --url "ws://$name:7100")
  done
  peers=$(printf '%s\n' "$entries" | aleph peers build --network compose)
fi

for folder in "$@"; do
  [ ! -e "$folder/peers.json" ] || continue
  printf '%s\n' "$peers" >"$folder/peers.new"
  mv "$folder/peers.new" "$folder/peers.json"
done
