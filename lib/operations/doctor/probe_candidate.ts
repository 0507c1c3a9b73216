import { BackendDeniedError } from "../../backends/errors.ts";
import { networkFor } from "../../backends/transport/guarded_network.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Principal } from "../../identity/principal.ts";
import { diagnoseBackend } from "./backend_problems.ts";
import { probeBackend } from "./probe_backend.ts";
import type { ProbeServices } from "./probe_credential.ts";
import type { Candidate } from "../revisions/revisions.ts";

export type CandidateProbe = { readonly tools: readonly JsonObject[] } | {
  readonly problem: string;
};

/**
 * Lists the tools of a backend that a checked change would add. The check has held it to the
 * editors' limits, and each request is held to the addresses that an editor may reach.
 */
export async function probeCandidate(
  name: string,
  { settings }: Candidate,
  editor: Principal,
  services: ProbeServices,
): Promise<CandidateProbe> {
  const config = settings.config.mcpServers[name];
  const guarded = { ...services, ...await networkFor(`backend ${name}`, settings, services) };
  const probe = await probeBackend(name, config, guarded, editor);
  const secrets = await Promise.all(
    Object.values(config.headers).map((template) => services.secrets.resolve(template)),
  );
  // A backend may repeat its credential, with or without the scheme, and the page must not.
  const conceal = (text: string): string =>
    secrets.map((secret) => secret.replace(/^\w+ +/, ""))
      .reduce((rest, secret) => rest.replaceAll(secret, "[REDACTED:secret]"), text);
  if (!("error" in probe)) {
    const tools = probe.tools.filter(({ name }) => conceal(String(name)) === name);
    return {
      tools: tools.map((tool) => ({ ...tool, description: conceal(`${tool.description ?? ""}`) })),
    };
  }
  const { message, wantsOAuth } = await diagnoseBackend(probe, config, guarded);
  const advice = wantsOAuth
    ? "Choose that as its credential."
    : probe.error instanceof BackendDeniedError
    ? "Check the secret and its header."
    : "Check its URL and its kind.";
  return { problem: `${conceal(message).replace(/\.$/, "")}. ${advice}` };
}
