import type { ListChanges } from "../../backends/catalog/changes.ts";
import type { Background } from "../../base/background.ts";
import { changedFeature } from "../../mcp/protocol.ts";
import { type Step, withNotify } from "../step.ts";

/** Moves a list change from the call's stream to the streams on which clients listen for them. */
export function announceListChanges(changes: ListChanges, background: Background): Step {
  return {
    wrapExchange: ({ target, caller }, client) =>
      withNotify(client, (notification) => {
        const feature = changedFeature(notification.method);
        if (feature === undefined) return client.notify(notification);
        const announced = changes.announce({ backend: target.backend.name, feature }, caller);
        background.run("announce a changed list", announced);
        return announced.catch(() => {});
      }),
  };
}
