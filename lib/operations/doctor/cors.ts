import type { BoundedFetch } from "../../base/bounded_fetch.ts";
import { fail, type Finding, ok, reasonOf } from "./finding.ts";

/** The origin of a page that every gateway admits: the MCP Inspector's. */
export const WEB_CLIENT = "http://localhost:6274";

/** Whether a client that runs in a browser could get through discovery. */
export async function checkCors(
  origin: string,
  path: string,
  fetch: BoundedFetch,
): Promise<Finding> {
  async function readable(at: string, method: string, more = {}): Promise<Response> {
    const response = await fetch(origin + at, { method, headers: { origin: WEB_CLIENT, ...more } });
    const allowed = response.headers.get("access-control-allow-origin");
    if (allowed === "*" || allowed === WEB_CLIENT) return response;
    throw new Error(`${method} ${at} has no fitting Access-Control-Allow-Origin`);
  }

  try {
    for (const at of [path, "/token"]) {
      const { ok: isGranted, headers } = await readable(at, "OPTIONS", {
        "access-control-request-method": "POST",
        "access-control-request-headers": "authorization, content-type",
      });
      if (!isGranted || !/authorization/i.test(headers.get("access-control-allow-headers") ?? "")) {
        throw new Error(`The preflight of ${at} does not allow Authorization`);
      }
    }
    await readable("/.well-known/oauth-authorization-server", "GET");
    const { headers } = await readable(path, "POST");
    if (!/www-authenticate|\*/i.test(headers.get("access-control-expose-headers") ?? "")) {
      throw new Error("A page may not read WWW-Authenticate");
    }
    return ok("CORS", "Clients in a browser can read the challenge and the metadata");
  } catch (error) {
    const fix = "Have whatever stands in front pass OPTIONS and the Access-Control-* headers on.";
    return fail("CORS", reasonOf(error), fix);
  }
}
