import type { BackendConfig } from "../../base/config/mod.ts";
import type { BackendKind } from "./kind.ts";

/** The folder for each `type` of backend. It is loaded only if a backend has that type. */
export const KINDS: {
  readonly [Type in BackendConfig["type"]]: () => Promise<
    BackendKind<BackendConfig & { type: Type }>
  >;
} = {
  "http": () => import("./http/mod.ts"),
  "streamable-http": () => import("./http/mod.ts"),
  "openapi": () => import("./openapi/mod.ts"),
  "sse": () => import("./sse/mod.ts"),
  "stdio": () => import("./stdio/mod.ts"),
};
