import { AlephError, type ErrorCode, PrunedError } from "../base/errors.ts";

/** A refusal that only HTTP has. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}

const STATUS_OF: Readonly<Record<ErrorCode, number>> = {
  invalid: 400,
  unsupported: 400,
  forbidden: 403,
  not_found: 404,
  pruned: 410,
  too_large: 413,
  overloaded: 429,
  corrupt: 500,
  configuration: 500,
  unavailable: 503,
};

export const JSON_TYPE = "application/json";

/** `no-transform` keeps the runtime from compressing on the thread that orders messages. */
export function headersOf(type: string): Record<string, string> {
  return {
    "content-type": type,
    "cache-control": "no-store, no-transform",
    "x-content-type-options": "nosniff",
  };
}

const JSON_HEADERS = headersOf(JSON_TYPE);

export function json(value: unknown, status = 200, headers = JSON_HEADERS): Response {
  return new Response(JSON.stringify(value) + "\n", { status, headers });
}

export function errorBody(error: AlephError | HttpError): unknown {
  const firstIndex = error instanceof PrunedError ? error.firstIndex : undefined;
  return { error: { code: error.code, message: error.message, firstIndex } };
}

export function errorResponse(error: AlephError | HttpError): Response {
  const status = error instanceof AlephError ? STATUS_OF[error.code] : error.status;
  return json(errorBody(error), status, {
    ...JSON_HEADERS,
    ...(status === 429 || status === 503 ? { "retry-after": "1" } : {}),
    ...(error instanceof HttpError ? error.headers : {}),
  });
}
