import { join } from "node:path";
import type { Clock } from "../../base/clock.ts";
import { type Env, variable } from "../../base/config/mod.ts";
import { pluralize } from "../doctor/finding.ts";
import { mapConcurrently } from "../doctor/map_concurrently.ts";
import type { OpenServices } from "../services.ts";
import { readOrigin } from "./answers.ts";
import { askServers, askUnsetVariables, targetOf } from "./ask_backends.ts";
import { askGateway, type FlagAnswers } from "./ask_gateway.ts";
import { askRisks } from "./ask_risks.ts";
import type { ClientEntry } from "./client_files.ts";
import { draftBackends } from "./drafts.ts";
import type { Existing } from "./existing.ts";
import { CONFIG_FILE } from "./file_names.ts";
import { firstFreePort } from "./first_start.ts";
import { LOGINS } from "./logins.ts";
import { newKey, type Plan } from "./plan.ts";
import { type ProbedBackend, probeDraft, unsetVariablesOf } from "./probe_draft.ts";
import type { Questions } from "./questions.ts";
import { SAMPLE_BACKEND } from "./sample.ts";

export interface PlanRequest {
  readonly dir: string;
  readonly existing: Existing;
  readonly given: FlagAnswers;
  /** The servers that flags name. If there are none, the clients' files are searched. */
  readonly named?: readonly ClientEntry[];
  /** `--yes`: what Enter would answer. */
  readonly takesDefaults: boolean;
  readonly acceptsRisks: boolean;
  readonly isOffline: boolean;
}

export interface PlanServices {
  readonly questions: Questions;
  readonly say: (line: string) => void;
  /** The process's variables, over those of an existing env file. */
  readonly env: Env;
  readonly clock: Clock;
  readonly fetch?: typeof fetch;
  readonly open: OpenServices;
}

/** Asks, imports and tries the backends. It writes nothing. */
export async function makePlan(request: PlanRequest, services: PlanServices): Promise<Plan> {
  const { dir, existing, named, takesDefaults, isOffline } = request;
  const { questions, say, env, clock, open } = services;
  const isGuided = takesDefaults || questions.canAsk;
  const port = variable(existing.variables, "PORT") ?? (isGuided ? firstFreePort() : 8000);
  const defaultUrl = `http://localhost:${port}`;
  const url = request.given.url ?? variable(existing.variables, "GATEWAY_URL");
  const gateway = existing.config
    ? undefined
    : await askGateway(questions, { ...request.given, url }, { env, defaultUrl });
  const origin = gateway?.origin ?? readOrigin(variable(env, "GATEWAY_URL") ?? defaultUrl);

  const loginVariables = gateway?.loginVariables.map(({ name }) => name) ??
    Object.values(LOGINS).flatMap(({ fields }) => fields.map((field) => field.variable))
      .filter((name) => name in existing.variables);
  const context = { env, origin, loginVariables, configured: existing.config?.servers ?? {} };
  const importing = { ...context, dir, say, clock, fetch: services.fetch ?? fetch };
  const entries = named ?? (isGuided ? await askServers(questions, importing) : []);
  const { drafts, skipped } = draftBackends(entries, context);
  const filled = await askUnsetVariables(questions, drafts);

  const key = variable(existing.variables, "GATEWAY_KEY") ?? newKey();
  const probeEnv = {
    ...env,
    GATEWAY_URL: origin,
    GATEWAY_KEY: key,
    // A relative `spec` starts at its folder.
    GATEWAY_CONFIG: join(dir, CONFIG_FILE),
    PORT: undefined,
  };
  if (!isOffline && filled.length > 0) {
    say(`Asking ${pluralize(filled.length, "backend")} for tools…`);
    for (const draft of filled) {
      const willRun = "command" in draft && unsetVariablesOf(draft).length === 0;
      if (willRun) say(`  Running ${targetOf(draft)}`);
    }
  }
  const options = { env: probeEnv, clock, fetch: services.fetch, isOffline };
  const results = await mapConcurrently(filled, (draft) => probeDraft(draft, options, open));
  const probed = results.filter((result): result is ProbedBackend => !("reason" in result));
  skipped.push(...results.filter((result) => "reason" in result));

  const acceptsAll = request.acceptsRisks || takesDefaults;
  const confirmed = await askRisks(questions, probed, { acceptsAll });
  // One backend's missing secret should not keep the others from being served.
  const mustStart = takesDefaults || questions.hasAsked || existing.config !== undefined;
  const backends: ProbedBackend[] = confirmed.map((backend) => ({
    ...backend,
    isLeftOut: mustStart && unsetVariablesOf(backend).length > 0,
  }));
  const hasTools = backends.some(({ name, proposals }) =>
    name === SAMPLE_BACKEND.name || proposals?.some((one) => one.isConfirmed)
  );
  if (gateway && !named && !hasTools) backends.push(SAMPLE_BACKEND);
  return { origin, gateway, key, existing, backends, skipped };
}
