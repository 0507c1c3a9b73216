import { Buffer } from "node:buffer";
import type { Skipped } from "./drafts.ts";
import type { Variable } from "./env_file.ts";
import type { Existing } from "./existing.ts";
import type { ProbedBackend } from "./probe_draft.ts";

/** The first admin of password accounts, if nobody is named. The gateway sends no mail. */
export const PLACEHOLDER_EMAIL = "admin@example.com";

/** What the operator has said of the gateway itself. */
export interface GatewayAnswers {
  readonly origin: string;
  /** A key of `LOGINS`. */
  readonly login: string;
  readonly loginVariables: readonly Variable[];
  /** The first admin and editor. */
  readonly email?: string;
}

/** Everything that `init` writes. */
export interface Plan {
  readonly origin: string;
  /** Absent if the folder has a configuration, which then only gains backends. */
  readonly gateway?: GatewayAnswers;
  readonly existing: Existing;
  readonly key: string;
  readonly backends: readonly ProbedBackend[];
  readonly skipped: readonly Skipped[];
}

export function newKey(): string {
  return Buffer.from(crypto.getRandomValues(new Uint8Array(32))).toString("hex");
}

function gatewayVariables({ origin, key, existing }: Plan): Variable[] {
  const { protocol, port, hostname } = new URL(origin);
  const isDirect = protocol === "http:";
  const comment = "Back this up: stored data opens with no other.";
  return [
    { name: "GATEWAY_URL", value: origin, comment: "The public origin, with no path." },
    // A new key would take the place of one under this older name.
    ...existing.variables.COOKIE_ENCRYPTION_KEY
      ? []
      : [{ name: "GATEWAY_KEY", value: key, comment }],
    ...isDirect ? [{ name: "PORT", value: port || "80", comment: "The port to listen on." }] : [],
    ...isDirect && !["localhost", "127.0.0.1"].includes(hostname)
      ? [{ name: "HOST", value: hostname.replace(/[[\]]/g, ""), comment: "Where to listen." }]
      : [],
  ];
}

/** The variables that the new settings need. */
export function variablesOf(plan: Plan): Variable[] {
  const { gateway, backends } = plan;
  const all = [
    ...gateway ? [...gatewayVariables(plan), ...gateway.loginVariables] : [],
    ...backends.flatMap(({ variables, isLeftOut }) => isLeftOut ? [] : variables),
  ];
  // Backends may share a variable that their client read from its environment.
  return [...Map.groupBy(all, ({ name }) => name).values()]
    .map((same) => same.find(({ isInherited }) => !isInherited) ?? same[0]);
}
