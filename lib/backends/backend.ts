import { SECOND } from "../base/clock.ts";
import type { BackendConfig } from "../base/config/mod.ts";
import { randomId } from "../base/crypto/random.ts";
import { withSharedTimers } from "../base/shared_timers.ts";
import type { Caller } from "./caller.ts";
import { CONNECT_TOOL, offeredNames } from "./catalog/names.ts";
import type { BackendCredential } from "./credentials/credential.ts";
import type { PersonalAccounts } from "./credentials/personal_accounts.ts";
import type { HeadersFor } from "./headers.ts";
import type { BackendClient, BackendKind, KindServices } from "./kinds/kind.ts";
import { KINDS } from "./kinds/mod.ts";
import type { BackendNetwork } from "./transport/http.ts";
import { HttpChannel } from "./transport/http_channel.ts";

/** One configured backend, of any kind. */
export interface Backend extends BackendClient {
  readonly name: string;
  readonly config: BackendConfig;
  /** Begins its keys in caches. It is new whenever the backend's configuration has changed. */
  readonly cacheKey: string;
  /** What the names of its tools and prompts begin with. */
  readonly prefix: string;
  /** Present if each person uses an account of their own there. */
  readonly accounts: PersonalAccounts | undefined;
  eraFor(caller: Caller): BackendClient["era"];
}

export interface BackendServices
  extends Omit<KindServices, "callOptions" | "fetch" | "prefix" | "offeredNames" | "channelTo"> {
  readonly transport: BackendNetwork;
  readonly headersFor: HeadersFor;
  readonly credential: BackendCredential;
}

/**
 * Joins a backend's configuration, its credential and the client of its kind. It refers to no other
 * backend, so one that has a `closing` signal of its own can be closed or replaced alone.
 */
export async function openBackend(
  name: string,
  config: BackendConfig,
  { transport, headersFor, credential, ...services }: BackendServices,
): Promise<Backend> {
  const { callIdleSeconds, backendMessageBytes: maxMessageBytes } = services.limits;
  const clock = withSharedTimers(services.clock);
  const kind: BackendKind = await KINDS[config.type]();
  const prefix = config.prefix ?? `${name}_`;
  const client = kind.createClient(config, {
    ...services,
    fetch: transport.fetch,
    prefix,
    offeredNames: (names) =>
      offeredNames(prefix, names, () => {}, credential.accounts && CONNECT_TOOL),
    callOptions: { backend: name, clock, idleMs: callIdleSeconds * SECOND },
    channelTo: (url) =>
      new HttpChannel(name, { url, headersFor, credential, transport, maxMessageBytes }),
  });
  return {
    name,
    config,
    cacheKey: randomId(),
    prefix,
    accounts: credential.accounts,
    eraProbe: client.eraProbe,
    findTool: client.findTool,
    storedSessions: client.storedSessions,
    localSessions: client.localSessions,
    get era(): Backend["era"] {
      return client.era;
    },
    get isStarting(): boolean | undefined {
      return client.isStarting;
    },
    get keepsState(): boolean {
      return client.keepsState;
    },
    eraFor: (caller) => client.eraFor?.(caller) ?? client.era,
    describe: (caller, signal) => client.describe(caller, signal),
    request: (request, caller, exchange) => client.request(request, caller, exchange),
    watch: (caller, listener) => client.watch(caller, listener),
  };
}

/** The same client, sessions and processes, under a configuration that connects in the same way. */
export function redeclared(backend: Backend, config: BackendConfig): Backend {
  if (JSON.stringify(config) === JSON.stringify(backend.config)) return backend;
  return Object.defineProperties({} as Backend, {
    ...Object.getOwnPropertyDescriptors(backend),
    config: { value: config, enumerable: true },
    cacheKey: { value: randomId(), enumerable: true },
  });
}
