/** Runs the Deno that runs this program, and exits with it if it fails. */
export async function runDeno(...args: string[]): Promise<void> {
  const { success, code } = await new Deno.Command(Deno.execPath(), { args }).spawn().status;
  if (!success) Deno.exit(code);
}
