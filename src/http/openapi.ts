/** The OpenAPI description of `routes.ts`. */
import { VERSION } from "../base/version.ts";
import type { Right } from "../config/tokens_file.ts";
import { PAGE_TYPES } from "../contract/log_page.ts";
import { PROOF_VERSION } from "../contract/place_proof.ts";
import { WAIT_LEVELS } from "../contract/submission.ts";
import { PAGE_ENTRIES, PAGE_WAIT_SECONDS, POSET_UNITS } from "./limits.ts";
import { type Json, ref, SCHEMAS, TIME, TOPIC, WHOLE } from "./openapi_schemas.ts";

const BYTES = { schema: { type: "string", format: "binary" } };
const BINARY_PAGES = Object.fromEntries(Object.values(PAGE_TYPES).map((type) => [type, BYTES]));

function parameter(place: string, name: string, description: string, schema: Json): Json {
  return { in: place, name, description, required: place === "path", schema };
}

function answer(description: string, schema: Json, others: Json = {}): Json {
  return { description, content: { "application/json": { schema }, ...others } };
}

function text(type: string, description: string): Json {
  return { description, content: { [type]: { schema: { type: "string" } } } };
}

function operation(operationId: string, summary: string, responses: Json, rest: Json = {}): Json {
  const refusal = { $ref: "#/components/responses/Error" };
  return { operationId, summary, ...rest, responses: { ...responses, default: refusal } };
}

const EXCLUSIVE = parameter("query", "exclusive", "Keeps it in the order of this member's chain", {
  type: "boolean",
  default: false,
});
const WITH_TOPIC = parameter(
  "query",
  "topic",
  "A name by which readers can choose it; needs rules 2",
  TOPIC,
);
const KEY = parameter("header", "Idempotency-Key", "The same key and body enter the log once", {
  type: "string",
  minLength: 1,
  maxLength: 256,
});
const PROOF = parameter("header", "Aleph-Proof", "Asks for a proof of the index", {
  type: "string",
  enum: [PROOF_VERSION],
});
const ONE_MESSAGE = { "application/octet-stream": BYTES };
const MANY_MESSAGES = { "application/json": { schema: ref("Batch") }, ...ONE_MESSAGE };
const FOUND = { 200: answer("How far it has got", ref("Acknowledgement")) };

function submission(operationId: string, summary: string, content: Json): Json {
  const wait = parameter("query", "wait", "How far it must get before the answer", {
    type: "string",
    enum: WAIT_LEVELS,
    default: "ordered",
  });
  return operation(operationId, summary, {
    200: answer("Validated or ordered", ref("Acknowledgement")),
    202: answer("Durable on this member, for wait=accepted", ref("Acknowledgement")),
  }, {
    parameters: [wait, EXCLUSIVE, WITH_TOPIC, KEY, PROOF],
    requestBody: { required: true, content },
  });
}

function search(operationId: string, content: Json): Json {
  return operation(operationId, "Find a submission by its key and body", FOUND, {
    parameters: [EXCLUSIVE, WITH_TOPIC, { ...KEY, required: true }, PROOF],
    requestBody: { required: true, content },
  });
}

const FROM = parameter("query", "from", "The first index", { ...WHOLE, default: 0 });
const SINCE = parameter("query", "since", "Leaves out earlier entries; needs rules 2", TIME);
const OF_TOPIC = parameter("query", "topic", "Leaves out other topics; needs rules 2", TOPIC);

const DESCRIPTION = {
  openapi: "3.1.0",
  info: {
    title: "Aleph",
    version: VERSION,
    description: "One member's view of a Byzantine fault tolerant ordered log.",
  },
  paths: {
    "/v1/messages": {
      post: submission("submitMessage", "Submit one message of at most 1 MiB", ONE_MESSAGE),
    },
    "/v1/batches": {
      post: submission(
        "submitBatch",
        "Submit messages together: JSON, or each after a 32-bit big-endian length",
        MANY_MESSAGES,
      ),
    },
    "/v1/messages/find": { post: search("findMessage", ONE_MESSAGE) },
    "/v1/batches/find": { post: search("findBatch", MANY_MESSAGES) },
    "/v1/batches/{id}": {
      get: operation("getBatch", "Find a submission by its id", FOUND, {
        parameters: [
          parameter("path", "id", "From its acknowledgement", { type: "string" }),
          PROOF,
        ],
      }),
    },
    "/v1/barrier": {
      post: operation("passBarrier", "Wait for every entry that was ordered anywhere before", {
        200: answer("This node's log holds them all", ref("Barrier")),
      }),
    },
    "/v1/log": {
      get: operation("readLog", "Read a page of the log", {
        200: answer("A page, empty at the end of the log", ref("Page"), BINARY_PAGES),
      }, {
        parameters: [
          FROM,
          parameter("query", "limit", "The most entries; a page also ends at 4 MiB", {
            ...WHOLE,
            minimum: 1,
            ...PAGE_ENTRIES,
          }),
          parameter("query", "wait", "Seconds to wait for the first entry", {
            ...WHOLE,
            ...PAGE_WAIT_SECONDS,
          }),
          SINCE,
          OF_TOPIC,
        ],
      }),
    },
    "/v1/log/stream": {
      get: operation("followLog", "Follow the log", {
        200: text("text/event-stream", "An Entry an event; an `end` event holds an Error"),
      }, {
        parameters: [
          FROM,
          SINCE,
          OF_TOPIC,
          parameter("header", "Last-Event-ID", "The last index seen; it overrides `from`", WHOLE),
        ],
      }),
    },
    "/v1/validated/stream": {
      get: operation("followValidated", "Follow messages as they are validated", {
        200: text("text/event-stream", "A Validated an event; an `end` event holds an Error"),
      }, { parameters: [OF_TOPIC] }),
    },
    "/v1/receipts/{index}": {
      get: operation("getReceipt", "Get a proof of one entry that can be checked offline", {
        200: answer("The receipt, which carries the entry's whole batch", ref("Receipt")),
      }, {
        parameters: [
          parameter("path", "index", "The entry's index", WHOLE),
          parameter(
            "header",
            "Aleph-Batch",
            "The id of the entry's batch; needed without the right to read",
            { type: "string" },
          ),
        ],
      }),
    },
    "/v1/status": {
      get: operation("getStatus", "Get this node's state and peers", {
        200: answer("The status", ref("Status")),
      }),
    },
    "/v1/poset": {
      get: operation("getPoset", "Get the newest units, for drawing", {
        200: answer("The units, parents first", ref("Poset")),
      }, {
        parameters: [
          parameter("query", "limit", "The most units", {
            ...WHOLE,
            minimum: 1,
            ...POSET_UNITS,
          }),
        ],
      }),
    },
    "/v1/committee": {
      get: operation("getCommittee", "Get the committee and the approvals of a new one", {
        200: answer("The committee", ref("Committee")),
      }),
    },
    "/v1/committee/approvals": {
      post: operation("approve", "Hand in an approval that this member's own key signed", {
        202: answer("The approval is taken", ref("Committee")),
      }, { requestBody: { required: true, content: { "application/octet-stream": BYTES } } }),
    },
    "/v1/peers": {
      get: operation("getPeers", "Get this node's peers file, which is only its own word", {
        200: answer("The peers file", { type: "object" }),
      }),
    },
    "/v1/access": {
      get: operation("getAccess", "Get the name and the rights of the caller's token", {
        200: answer("What the caller may do", ref("Access")),
      }),
    },
    "/v1/openapi.json": {
      get: operation("getOpenApi", "Get this description", {
        200: answer("This document", { type: "object" }),
      }),
    },
    "/healthz": {
      get: operation("getHealth", "Tell whether the process is alive", {
        200: answer("It is alive", ref("Alive")),
      }),
    },
    "/readyz": {
      get: operation("getReady", "Tell whether the node is in a quorum and caught up", {
        200: answer("It is ready; otherwise the status is 503", ref("Ready")),
      }),
    },
    "/metrics": {
      get: operation("getMetrics", "Get metrics", {
        200: text("text/plain", "The Prometheus text format"),
      }),
    },
  },
  components: {
    securitySchemes: { token: { type: "http", scheme: "bearer" } },
    responses: { Error: answer("A refusal; 429 and 503 come with Retry-After", ref("Error")) },
    schemas: SCHEMAS,
  },
};

/** Adds the rights that each route needs, as alternatives. The last, `{}`, is a node without tokens. */
export function describeApi(
  routes: ReadonlyMap<string, { readonly needs: readonly Right[] | "nothing" }>,
): Json {
  const paths = Object.entries(DESCRIPTION.paths).map(([path, operations]) => {
    const { needs } = routes.get(path)!;
    const security = needs === "nothing" ? [] : [...needs.map((right) => ({ token: [right] })), {}];
    const [method, operation] = Object.entries(operations)[0]!;
    return [path, { [method]: { ...operation, security } }];
  });
  return { ...DESCRIPTION, paths: Object.fromEntries(paths) };
}
