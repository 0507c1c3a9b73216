import type { StdioBackendConfig } from "../../../base/config/mod.ts";
import type { BackendClient, KindServices } from "../kind.ts";
import { StdioClient } from "./stdio_client.ts";

/** MCP over the standard streams of a child process, in either era. */
export function createClient(config: StdioBackendConfig, services: KindServices): BackendClient {
  return new StdioClient(config, services);
}
