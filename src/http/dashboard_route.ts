import { DASHBOARD_FILES, DASHBOARD_POLICY } from "../dashboard/files.ts";
import { headersOf } from "./responses.ts";

export function dashboardResponse(pathname: string): Response | undefined {
  const file = DASHBOARD_FILES.get(pathname);
  if (file === undefined) return undefined;
  const [text, type] = file;
  const headers = { ...headersOf(type), "content-security-policy": DASHBOARD_POLICY };
  return new Response(text, { headers });
}
