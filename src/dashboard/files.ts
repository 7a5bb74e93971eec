/** The dashboard's files. They hold no data, so they need no token. */
import connection from "./page/connection.js" with { type: "text" };
import dom from "./page/dom.js" with { type: "text" };
import format from "./page/format.js" with { type: "text" };
import icon from "./page/icon.svg" with { type: "text" };
import index from "./page/index.html" with { type: "text" };
import logTail from "./page/log_tail.js" with { type: "text" };
import main from "./page/main.js" with { type: "text" };
import markup from "./page/markup.js" with { type: "text" };
import members from "./page/members.js" with { type: "text" };
import pageStyle from "./page/page.css" with { type: "text" };
import posetStyle from "./page/poset.css" with { type: "text" };
import posetDrawing from "./page/poset_drawing.js" with { type: "text" };
import posetLayout from "./page/poset_layout.js" with { type: "text" };
import rates from "./page/rates.js" with { type: "text" };
import submitBox from "./page/submit_box.js" with { type: "text" };

const HTML = "text/html; charset=utf-8";
const CSS = "text/css; charset=utf-8";
const SCRIPT = "text/javascript; charset=utf-8";

/** By the path at which each is served. */
export const DASHBOARD_FILES: ReadonlyMap<string, readonly [text: string, type: string]> = new Map([
  ["/", [index, HTML]],
  ["/dashboard/connection.js", [connection, SCRIPT]],
  ["/dashboard/dom.js", [dom, SCRIPT]],
  ["/dashboard/format.js", [format, SCRIPT]],
  ["/dashboard/icon.svg", [icon, "image/svg+xml"]],
  ["/dashboard/log_tail.js", [logTail, SCRIPT]],
  ["/dashboard/main.js", [main, SCRIPT]],
  ["/dashboard/markup.js", [markup, SCRIPT]],
  ["/dashboard/members.js", [members, SCRIPT]],
  ["/dashboard/page.css", [pageStyle, CSS]],
  ["/dashboard/poset.css", [posetStyle, CSS]],
  ["/dashboard/poset_drawing.js", [posetDrawing, SCRIPT]],
  ["/dashboard/poset_layout.js", [posetLayout, SCRIPT]],
  ["/dashboard/rates.js", [rates, SCRIPT]],
  ["/dashboard/submit_box.js", [submitBox, SCRIPT]],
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
