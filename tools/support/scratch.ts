/** A temporary folder, which is removed when it is disposed. */
export function scratchFolder(program: string): Disposable & { readonly path: string } {
  const path = Deno.makeTempDirSync({ prefix: `aleph-${program}-` });
  return { path, [Symbol.dispose]: (): void => Deno.removeSync(path, { recursive: true }) };
}
