/**
 * The runtime's own modules, for the code that also runs in a browser. Each is undefined there, and
 * in Node before 20.16, so its users need a second way. An `import` would fail to load instead.
 */
import type * as NodeBuffer from "node:buffer";
import type * as NodeCrypto from "node:crypto";
import type * as NodeFs from "node:fs";
import type * as NodeNet from "node:net";
import type * as NodePath from "node:path";

function builtin<T>(name: string): T | undefined {
  return globalThis.process?.getBuiltinModule?.(name) as T | undefined;
}

export const nativeBuffer: typeof NodeBuffer | undefined = builtin("node:buffer");
export const nativeCrypto: typeof NodeCrypto | undefined = builtin("node:crypto");
export const nativeFs: typeof NodeFs | undefined = builtin("node:fs");
export const nativeNet: typeof NodeNet | undefined = builtin("node:net");
export const nativePath: typeof NodePath | undefined = builtin("node:path");

export const IN_DENO: boolean = "Deno" in globalThis;

/** Deno's refusal of a permission, which says by itself what to do. */
export function isNotPermitted(error: unknown): error is Error {
  return error instanceof Error && error.name === "NotCapable";
}
