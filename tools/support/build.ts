/** A version of Aleph that can be run: this checkout, or a release built from git history. */
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { AlephError } from "../../src/base/errors.ts";
import { HEAP_FLAG, selfCommand } from "../../src/local/self_command.ts";
import { execute, type Output, outputOf } from "./execute.ts";

/** The commit of the newest release. */
export const RELEASE = "9bd4069fbbc002efb30c99a2ce1f23814a418cef";

const ROOT = join(import.meta.dirname!, "..", "..");

/** Today's types stand for a release's too, since its surface is part of today's. */
export type Library = typeof import("../../mod.ts");

export class Build {
  constructor(
    readonly name: string,
    /** The folder of its sources. */
    readonly root: string,
    /** The words that start its `aleph`, as `NodeProcess` takes them. */
    readonly command: readonly string[],
    private readonly libraryPath: string,
  ) {}

  /** Runs one of its commands, whatever the exit code. */
  execute(...words: string[]): Promise<Output> {
    return execute([...this.command, ...words]);
  }

  /** Runs one of its commands, which must succeed, and gives the standard output. */
  aleph(...words: string[]): Promise<string> {
    return outputOf([...this.command, ...words]);
  }

  /** Its own `mod.ts`. */
  library(): Promise<Library> {
    return import(pathToFileURL(this.libraryPath).href);
  }
}

export const TODAY: Build = new Build("today's code", ROOT, selfCommand(), join(ROOT, "mod.ts"));

/** Why a commit cannot be built here, or nothing if it can. */
export async function whyUnavailable(commit: string = RELEASE): Promise<string | undefined> {
  try {
    const { code } = await execute(["git", "cat-file", "-e", `${commit}^{commit}`], ROOT);
    if (code === 0) return undefined;
    return `this copy has no git history with ${commit.slice(0, 7)}; a full clone has it`;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return "git is not installed";
    throw error;
  }
}

/**
 * Unpacks a commit into `dir`, and bundles it as its npm package does. The bundles hold the
 * dependencies that the commit locked, so nothing of this checkout gets into them.
 */
export async function buildRelease(dir: string, commit: string = RELEASE): Promise<Build> {
  const reason = await whyUnavailable(commit);
  if (reason !== undefined) throw new AlephError("configuration", reason);
  const deno = Deno.execPath();
  const archive = join(dir, "sources.tar");
  Deno.mkdirSync(dir, { recursive: true });
  await outputOf(["git", "archive", "--output", archive, commit], ROOT);
  await outputOf(["tar", "-xf", archive], dir);
  for (const name of ["cli", "mod"]) {
    await outputOf([deno, "bundle", "--frozen", "--output", `${name}.js`, `${name}.ts`], dir);
  }
  const run = [deno, "run", "--quiet", "--allow-all", "--no-config", HEAP_FLAG];
  return new Build(commit.slice(0, 7), dir, [...run, join(dir, "cli.js")], join(dir, "mod.js"));
}
