import { RequestRejectedError } from "../../backends/errors.ts";
import { ConfigError, type Env, type HttpBackendConfig } from "../../base/config/mod.ts";
import { diagnoseBackend } from "../doctor/backend_problems.ts";
import { probeBackend } from "../doctor/probe_backend.ts";
import type { HostOptions } from "../../base/host_options.ts";
import { probeTarget } from "../doctor/probe_target.ts";
import type { OpenServices, OperatorServices } from "../services.ts";
import type { BackendDraft, Skipped } from "./drafts.ts";
import { MISSING_URL } from "./openapi_entry.ts";
import {
  isDeclarable,
  proposeRisk,
  type RiskProposal,
} from "../../backends/catalog/risk_proposal.ts";

/** A backend as it will be written. */
export type ProbedBackend = BackendDraft & {
  readonly wantsOAuth?: boolean;
  /** It is not written, since its blank variable would keep the gateway from starting. */
  readonly isLeftOut?: boolean;
  /** Absent if its tools could not be listed. */
  readonly proposals?: readonly RiskProposal[];
  /** What the operator should know. It may quote the backend. */
  readonly notes: readonly string[];
};

export interface ProbeOptions extends Pick<HostOptions, "clock" | "fetch"> {
  /** The process's variables, under the new gateway's URL and key. */
  readonly env: Env;
  readonly isOffline: boolean;
}

/** The variables that must be filled in before the gateway starts. */
export function unsetVariablesOf({ variables }: Pick<BackendDraft, "variables">): string[] {
  return variables.filter(({ value, isInherited }) => !value && !isInherited)
    .map(({ name }) => name);
}

/** Validates a draft with the gateway's own loader, then lists its tools with its own client. */
export async function probeDraft(
  draft: BackendDraft,
  options: ProbeOptions,
  open: OpenServices,
): Promise<ProbedBackend | Skipped> {
  const { name, variables } = draft;
  const server = "command" in draft
    ? { command: draft.command, args: draft.args, env: draft.env, cwd: draft.cwd }
    : draft.spec
    ? { url: draft.url, headers: draft.headers, spec: draft.spec }
    : { url: draft.url, headers: draft.headers, type: draft.transport };
  const unset = unsetVariablesOf(draft);
  const values = variables.filter(({ value }) => value).map(({ name, value }) => [name, value]);
  let core: OperatorServices;
  try {
    core = await open({
      ...options,
      env: { ...options.env, ...Object.fromEntries(values), GATEWAY_KV: ":memory:" },
      config: {
        login: { password: { type: "password" } },
        mcpServers: { [name]: server },
      },
      stdout() {},
      stderr() {},
    });
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const mistakes = error.problems
      .filter(({ message }) => !unset.some((one) => message.includes(`variable ${one},`)));
    if (mistakes.length === 0) {
      return { ...draft, notes: [`Not tried: ${unset.join(" and ")} must be filled in first.`] };
    }
    return { name, reason: mistakes.map(({ path, message }) => `${path} ${message}`).join(" ") };
  }
  try {
    if (!options.isOffline) return await listTools(draft, core);
    return { ...withGuessedTransport(draft), notes: ["Not tried, because of --offline."] };
  } finally {
    await core.close();
  }
}

function withGuessedTransport(draft: BackendDraft): BackendDraft {
  return "url" in draft && /\/sse\/?(\?|$)/.test(draft.url)
    ? { ...draft, transport: "sse" }
    : draft;
}

async function listTools(draft: BackendDraft, core: OperatorServices): Promise<ProbedBackend> {
  const target = await probeTarget(draft.name, core.settings, core);
  const { config } = target;
  let found = draft;
  let probe = await probeBackend(target, core);
  // Clients try one transport after the other, so their files seldom say which.
  if ("url" in draft && "error" in probe && probe.error instanceof RequestRejectedError) {
    const other = draft.transport === "sse" ? "http" : "sse";
    const retried = { ...config as HttpBackendConfig, type: other } as const;
    const second = await probeBackend({ ...target, config: retried }, core);
    if (!("error" in second)) [probe, found] = [second, { ...draft, transport: other }];
  }
  if ("error" in probe) {
    const { message, fix, wantsOAuth } = await diagnoseBackend(probe, target, core.clock);
    const notes = wantsOAuth
      ? ["Each person signs in there with their own account, so its tools could not be listed."]
      : [`Its tools could not be listed. ${message}.`, fix];
    return { ...withGuessedTransport(draft), wantsOAuth, notes };
  }
  const proposals = probe.tools.map(proposeRisk);
  const notes = [
    ...config.url === MISSING_URL
      ? ['The document names no server. Put its base URL in "url".']
      : [],
    ...probe.dropped.map((reason) => `${reason}.`),
    ...proposals.filter(({ tool }) => !isDeclarable(tool)).map(({ tool }) =>
      `${JSON.stringify(tool)} is left out: its name cannot be declared by itself.`
    ),
  ];
  return {
    ...found,
    proposals: proposals.filter(({ tool }) => isDeclarable(tool)),
    notes: notes.slice(0, 20),
  };
}
