import { BackendDeniedError } from "../../backends/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Principal } from "../../identity/principal.ts";
import { diagnoseBackend } from "./backend_problems.ts";
import { probeBackend } from "./probe_backend.ts";
import type { Candidate } from "../revisions/revisions.ts";
import { type ProbeServices, probeTarget } from "./probe_target.ts";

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
  const target = await probeTarget(name, settings, services);
  const probe = await probeBackend(target, services, editor);
  const secrets = await Promise.all(
    Object.values(target.config.headers).map((template) => services.secrets.resolve(template)),
  );
  // A backend may repeat its credential, with or without the scheme, and the page must not.
  const redact = (text: string): string =>
    secrets.map((secret) => secret.replace(/^\w+ +/, ""))
      .reduce((rest, secret) => rest.replaceAll(secret, "[REDACTED:secret]"), text);
  if (!("error" in probe)) {
    const tools = probe.tools.filter(({ name }) => redact(String(name)) === name);
    return {
      tools: tools.map((tool) => ({ ...tool, description: redact(`${tool.description ?? ""}`) })),
    };
  }
  const { message, wantsOAuth } = await diagnoseBackend(probe, target, services.clock);
  const advice = wantsOAuth
    ? "Choose that as its credential."
    : probe.error instanceof BackendDeniedError
    ? "Check the secret and its header."
    : "Check its URL and its kind.";
  return { problem: `${redact(message).replace(/\.$/, "")}. ${advice}` };
}
