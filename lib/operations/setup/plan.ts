import { Buffer } from "node:buffer";
import type { Skipped } from "./drafts.ts";
import type { Variable } from "./env_file.ts";
import type { ProbedBackend } from "./probe_draft.ts";

/** The gateway's application in Cloudflare Access. What is absent is filled in later. */
export interface AccessApplication {
  readonly team?: string;
  readonly clientId?: string;
  readonly clientSecret?: string;
}

/** What the operator has said of the gateway itself. */
export interface GatewayAnswers {
  readonly origin: string;
  /** Absent for sign-in by password. */
  readonly access?: AccessApplication;
  /** The operator's own email address, which becomes the first admin. */
  readonly email?: string;
}

/** Everything that `init` writes. */
export interface Plan extends GatewayAnswers {
  readonly key: string;
  readonly backends: readonly ProbedBackend[];
  readonly skipped: readonly Skipped[];
}

export function newKey(): string {
  return Buffer.from(crypto.getRandomValues(new Uint8Array(32))).toString("hex");
}

/** The lines of the env file. */
export function variablesOf({ origin, key, access, backends }: Plan): Variable[] {
  const { protocol, port, hostname } = new URL(origin);
  const isDirect = protocol === "http:";
  const all: Variable[] = [
    { name: "GATEWAY_URL", value: origin, comment: "The public origin, with no path." },
    { name: "GATEWAY_KEY", value: key, comment: "Back this up: stored data opens with no other." },
    ...isDirect ? [{ name: "PORT", value: port || "80", comment: "The port to listen on." }] : [],
    ...isDirect && !["localhost", "127.0.0.1"].includes(hostname)
      ? [{ name: "HOST", value: hostname.replace(/[[\]]/g, ""), comment: "Where to listen." }]
      : [],
    ...access
      ? [
        { name: "ACCESS_TEAM_DOMAIN", value: access.team, comment: "Your Cloudflare Access team." },
        { name: "ACCESS_CLIENT_ID", value: access.clientId, comment: "From its SaaS application." },
        { name: "ACCESS_CLIENT_SECRET", value: access.clientSecret, comment: "From the same." },
      ]
      : [],
    ...backends.flatMap(({ variables }) => variables),
  ];
  // Backends may share a variable that their client read from its environment.
  return [...Map.groupBy(all, ({ name }) => name).values()]
    .map((same) => same.find(({ isInherited }) => !isInherited) ?? same[0]);
}
