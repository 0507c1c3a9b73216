import { networkOf } from "../../backends/transport/backend_tls.ts";
import { networkFor } from "../../backends/transport/guarded_network.ts";
import type { BackendNetwork } from "../../backends/transport/http.ts";
import type { BackendConfig, Settings } from "../../base/config/mod.ts";
import type { OperatorServices } from "../services.ts";

export type ProbeServices = Pick<
  OperatorServices,
  | "settings"
  | "clock"
  | "keys"
  | "secrets"
  | "audit"
  | "log"
  | "background"
  | "fetch"
  | "transport"
  | "identityTokens"
>;

/** A backend to probe, and the only network over which a probe may reach it. */
export interface ProbeTarget {
  readonly name: string;
  readonly config: BackendConfig;
  readonly network: BackendNetwork;
}

/** Its network has the backend's `tls`, and the address check if an editor chose its URLs. */
export async function probeTarget(
  name: string,
  settings: Settings,
  { transport, fetch, secrets }: Pick<ProbeServices, "transport" | "fetch" | "secrets">,
): Promise<ProbeTarget> {
  const config = settings.config.mcpServers[name];
  const checked = await networkFor(`backend ${name}`, settings, { transport, fetch });
  return { name, config, network: networkOf(config, { ...checked, secrets }) };
}
