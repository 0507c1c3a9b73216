import type { HttpBackendConfig } from "../../../base/config/mod.ts";
import type { BackendClient, KindServices } from "../kind.ts";
import { SseClient } from "./sse_client.ts";

/** MCP over the HTTP+SSE transport of 2024-11-05. */
export function createClient({ url }: HttpBackendConfig, services: KindServices): BackendClient {
  return new SseClient(services.channelTo(url), services);
}
