import type { Principal } from "../identity/principal.ts";
import { SCOPES } from "../identity/scopes.ts";

/** Whoever can reach the loopback listener. */
export const LOCAL_PRINCIPAL: Principal = {
  id: "local",
  identity: { provider: "local", subject: "local", groups: [] },
  client: "local",
  scopes: SCOPES,
};
