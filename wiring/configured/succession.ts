import type { Caller, Endpoint } from "../../lib/backends/caller.ts";
import { UnavailableError } from "../../lib/base/errors.ts";
import type { Tenants } from "../../lib/governance/metering/tenants.ts";
import { invalidRequest } from "../../lib/mcp/errors.ts";
import type { Methods } from "../../lib/pipeline/methods.ts";
import type { FindNewer, NewerConfig } from "../../lib/pipeline/newer_config.ts";
import { suspended } from "../../lib/pipeline/refusals.ts";
import type { McpServices } from "../../routes/mcp/mod.ts";

/** How one configuration finds out that another has taken its place. */
export interface Succession<Gateway> {
  readonly current: Gateway;
  /** Whether the instance has compared its file with the database. */
  readonly hasStarted: boolean;
  /** By the revision as last read. None is in force if the instance cannot use that revision. */
  isInForce(gateway: Gateway): boolean;
  /** Makes the revision that was last read at most five seconds old. */
  confirm(): Promise<unknown> | undefined;
  /** Waits until that revision is built, or found unusable. @throws {UnavailableError} */
  newest(): Promise<Gateway>;
}

export interface MountedEndpoint {
  readonly endpoint: Endpoint;
  readonly methods: Methods;
}

/** What a request needs of the configuration to which it moves. */
export interface ToolServer {
  readonly pipeline: McpServices;
  readonly tenants: Tenants;
  readonly mounted: readonly MountedEndpoint[];
}

export type NewerParts = McpServices & Pick<MountedEndpoint, "methods">;

/** Moves a request from the configuration that `own` gives to the one in force. */
export function newerThan<Gateway extends ToolServer>(
  own: () => Gateway,
  succession: Succession<Gateway>,
): FindNewer<NewerParts> {
  async function move(caller: Caller): Promise<NewerConfig<NewerParts>> {
    const gateway = await succession.newest();
    if (!succession.isInForce(gateway) && gateway === await succession.newest()) {
      throw new UnavailableError("This instance cannot use the configuration in force");
    }
    const { path, local } = caller.endpoint;
    const mounted = gateway.mounted.find(({ endpoint }) =>
      endpoint.path === path && endpoint.local === local
    );
    if (mounted === undefined) throw invalidRequest("This endpoint has been removed", 404);
    const tenant = await gateway.tenants.of(caller.principal);
    if (tenant.suspended) throw suspended(tenant);
    const { endpoint, methods } = mounted;
    return { caller: { ...caller, tenant, endpoint }, parts: { ...gateway.pipeline, methods } };
  }
  return (caller) => succession.isInForce(own()) ? undefined : move(caller);
}
