import type { Caller } from "../backends/caller.ts";

/** The configuration in force, for a request that began under an earlier one. */
export interface NewerConfig<Parts> {
  /** The same caller, with the tenant and the endpoint that this configuration gives them. */
  readonly caller: Caller;
  readonly parts: Parts;
}

/**
 * Gives `undefined`, at no cost, while the asker's own configuration is in force. It rejects if the
 * caller's endpoint is gone, or if this instance cannot use the revision in force.
 */
export type FindNewer<Parts> = (caller: Caller) => Promise<NewerConfig<Parts>> | undefined;
