/** Environment variables, for a program that may lack the permission to read them. */

export function mayUseVariable(name: string): boolean {
  return Deno.permissions.querySync({ name: "env", variable: name }).state === "granted";
}

/** The value without outer spaces. Nothing if that is empty, or may not be read. */
export function variable(name: string): string | undefined {
  return mayUseVariable(name) ? Deno.env.get(name)?.trim() || undefined : undefined;
}
