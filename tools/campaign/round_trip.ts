/** Prints the milliseconds that each of a few TCP connections to HOST PORT takes to open. */
const times: number[] = [];
while (times.length < 21) {
  const start = performance.now();
  using _ = await Deno.connect({ hostname: Deno.args[0]!, port: Number(Deno.args[1]) });
  times.push(performance.now() - start);
}
console.log(JSON.stringify(times));
