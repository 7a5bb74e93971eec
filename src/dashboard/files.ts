/** The dashboard's files. They hold no data, so they need no token. */
import connection from "./page/connection.js" with { type: "text" };
import dom from "./page/dom.js" with { type: "text" };
import entryDialog from "./page/entry_dialog.js" with { type: "text" };
import explorerStyle from "./page/explorer.css" with { type: "text" };
import explorer from "./page/explorer.js" with { type: "text" };
import format from "./page/format.js" with { type: "text" };
import health from "./page/health.js" with { type: "text" };
import icon from "./page/icon.svg" with { type: "text" };
import index from "./page/index.html" with { type: "text" };
import main from "./page/main.js" with { type: "text" };
import markup from "./page/markup.js" with { type: "text" };
import members from "./page/members.js" with { type: "text" };
import message from "./page/message.js" with { type: "text" };
import pageStyle from "./page/page.css" with { type: "text" };
import paging from "./page/paging.js" with { type: "text" };
import posetStyle from "./page/poset.css" with { type: "text" };
import posetDrawing from "./page/poset_drawing.js" with { type: "text" };
import posetLayout from "./page/poset_layout.js" with { type: "text" };
import rates from "./page/rates.js" with { type: "text" };
import receiptBox from "./page/receipt_box.js" with { type: "text" };
import submitBox from "./page/submit_box.js" with { type: "text" };
import verifier from "./page/verifier.js" with { type: "text" };
import view from "./page/view.js" with { type: "text" };

const HTML = "text/html; charset=utf-8";
const CSS = "text/css; charset=utf-8";
const SCRIPT = "text/javascript; charset=utf-8";

/** By the path at which each is served. */
export const DASHBOARD_FILES: ReadonlyMap<string, readonly [text: string, type: string]> = new Map([
  ["/", [index, HTML]],
  ["/dashboard/connection.js", [connection, SCRIPT]],
  ["/dashboard/dom.js", [dom, SCRIPT]],
  ["/dashboard/entry_dialog.js", [entryDialog, SCRIPT]],
  ["/dashboard/explorer.css", [explorerStyle, CSS]],
  ["/dashboard/explorer.js", [explorer, SCRIPT]],
  ["/dashboard/format.js", [format, SCRIPT]],
  ["/dashboard/health.js", [health, SCRIPT]],
  ["/dashboard/icon.svg", [icon, "image/svg+xml"]],
  ["/dashboard/main.js", [main, SCRIPT]],
  ["/dashboard/markup.js", [markup, SCRIPT]],
  ["/dashboard/members.js", [members, SCRIPT]],
  ["/dashboard/message.js", [message, SCRIPT]],
  ["/dashboard/page.css", [pageStyle, CSS]],
  ["/dashboard/paging.js", [paging, SCRIPT]],
  ["/dashboard/poset.css", [posetStyle, CSS]],
  ["/dashboard/poset_drawing.js", [posetDrawing, SCRIPT]],
  ["/dashboard/poset_layout.js", [posetLayout, SCRIPT]],
  ["/dashboard/rates.js", [rates, SCRIPT]],
  ["/dashboard/receipt_box.js", [receiptBox, SCRIPT]],
  ["/dashboard/submit_box.js", [submitBox, SCRIPT]],
  ["/dashboard/verifier.js", [verifier, SCRIPT]],
  ["/dashboard/view.js", [view, SCRIPT]],
]);

/** With Trusted Types and no policy, the browser refuses to parse any string as markup. */
export const DASHBOARD_POLICY: string = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");
