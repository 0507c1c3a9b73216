import type { BackendConfig } from "../../../base/config/mod.ts";
import type { BackendClient, KindServices } from "../kind.ts";
import { HttpClient } from "./http_client.ts";

/** MCP over Streamable HTTP, in either era. */
export function createClient({ url }: BackendConfig, services: KindServices): BackendClient {
  return new HttpClient(services.channelTo(url), services);
}
