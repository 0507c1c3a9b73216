import type { HttpBackendConfig } from "../../../base/config/mod.ts";
import type { BackendClient, KindServices } from "../kind.ts";
import { HttpClient } from "./http_client.ts";

/** MCP over Streamable HTTP, in either era. */
export function createClient(
  { url, protocol }: HttpBackendConfig,
  services: KindServices,
): BackendClient {
  return new HttpClient(services.channelTo(url), protocol, services);
}
