import type { Policy } from "../../governance/policy/policy.ts";
import { type Step, withNotify } from "../step.ts";
import { mayReceiveUpdate, RESOURCE_UPDATED, urisAt } from "../streams/resource_updates.ts";

/** Drops a resource update on a call's stream, unless the caller has subscribed and may read it. */
export function filterResourceUpdates(policy: Policy): Step {
  return {
    wrapExchange: ({ target: { backend }, caller }, client) =>
      withNotify(client, (notification) => {
        if (notification.method === RESOURCE_UPDATED) {
          const uris = urisAt(backend, caller.session?.subscriptions ?? []);
          if (!mayReceiveUpdate(notification.params.uri, { backend, uris }, { caller, policy })) {
            return;
          }
        }
        return client.notify(notification);
      }),
  };
}
