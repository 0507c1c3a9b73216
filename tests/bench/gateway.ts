import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../support/child_process.ts";
import type { Bench } from "./bench.ts";
import { ask, connect, post, resultOf, toolCall } from "./calls.ts";
import type { Server } from "./rig.ts";
import { mintTokens } from "./tokens.ts";

/** As `deno task start` sets them. Deploy takes no flags. */
const SELF_HOSTED_V8_FLAGS = "--max-semi-space-size=16,--no-allocation-site-pretenuring";
const TOOLS = { "*": { risk: "READ_ONLY" }, write: { risk: "EXTERNAL_MUTATION", cost: 1 } };

export interface Setup {
  /** Names its profile and its kept output. */
  readonly name?: string;
  /** Each backend's name and query. Default: `modern` and `legacy`. */
  readonly backends?: Record<string, string>;
  /** Each has one token. */
  readonly people?: number;
  /** What `deno run` runs. Default: `main.ts`. */
  readonly entry?: string[];
  /** Where it runs. Default: the checkout. */
  readonly cwd?: string;
  /** Whether it reaches backends with `fetch`, as on Deno Deploy. Default: `--fetch`. */
  readonly onFetch?: boolean;
  /** Laid over its configuration. */
  readonly config?: object;
  readonly v8Flags?: string[];
  readonly env?: Record<string, string>;
}

export interface Gateway extends Server {
  readonly tokens: string[];
  /** Asks the control port, which the entries of `servers/` open. */
  control<Answer>(path: string): Promise<Answer>;
}

function configOf(url: string, backends: Record<string, string>): object {
  const servers = Object.entries(backends)
    .map(([name, query]) => [name, { url: `${url}?${query}`, tools: TOOLS }]);
  return {
    // Nobody signs in here, so this provider is never contacted.
    login: {
      corp: { type: "oidc", issuer: new URL(url).origin, clientId: "bench", clientSecret: "none" },
    },
    mcpServers: Object.fromEntries(servers),
    access: [
      { groups: ["analysts"], allow: Object.keys(backends).map((name) => `${name}.*`) },
      { emails: ["*@example.com"], deny: ["*.denied"] },
      { groups: ["contractors"], deny: ["*.write"] },
    ],
    tiers: { bench: { requestsPerMinute: 10_000_000, creditsPerMonth: 1_000_000_000 } },
    defaultTier: "bench",
  };
}

/** Makes a KV file with tokens in it, and gives the function that starts a gateway on it. */
export async function prepareGateway(bench: Bench, setup: Setup = {}) {
  const { rig, options, backend, group } = bench;
  const { backends = { modern: "modern", legacy: "legacy" }, entry = ["main.ts"] } = setup;
  const name = setup.name ? `${group}-${setup.name}` : group;
  const onFetch = setup.onFetch ?? options.fetch;
  const port = freePort();
  const controlPort = freePort();
  const env = {
    GATEWAY_URL: `http://127.0.0.1:${port}`,
    GATEWAY_KEY: crypto.getRandomValues(new Uint8Array(32)).toHex(),
    GATEWAY_KV: join(rig.folder, `${name}.kv`),
    GATEWAY_CONFIG: JSON.stringify({ ...configOf(backend.url, backends), ...setup.config }),
    CONTROL_PORT: `${controlPort}`,
    // Any proxy variable selects fetch. This one applies to no request, since all are plain HTTP.
    ...onFetch && { HTTPS_PROXY: backend.url },
    ...setup.env,
  };
  const tokens = await mintTokens(env, setup.people ?? 1);
  const v8Flags = [...options.v8Flags, ...setup.v8Flags ?? []];
  if (!onFetch) v8Flags.unshift(SELF_HOSTED_V8_FLAGS);
  const flags = [...options.denoFlags];
  if (v8Flags.length > 0) flags.push(`--v8-flags=${v8Flags}`);
  if (options.profile) {
    await Deno.mkdir(options.profile, { recursive: true });
    flags.push("--cpu-prof", "--cpu-prof-md", `--cpu-prof-dir=${options.profile}`);
    flags.push(`--cpu-prof-name=${name}.cpuprofile`);
  }
  const keepAs = options.keepOutput && join(options.keepOutput, `${name}.out`);

  async function control<Answer>(path: string): Promise<Answer> {
    const signal = AbortSignal.timeout(30_000);
    return (await fetch(`http://127.0.0.1:${controlPort}${path}`, { signal })).json();
  }

  return async (): Promise<Gateway> => {
    const args = ["run", "-A", ...flags, ...entry];
    const server = await rig.serve(Deno.execPath(), args, { port, env, keepAs, cwd: setup.cwd });
    return { ...server, tokens, control };
  };
}

/** Fails unless the checks whose cost is being measured are really on. */
async function proveChecks({ port, tokens: [token], stdout }: Gateway): Promise<void> {
  async function call(tool: string, token?: string) {
    return ask(port, post(await connect(port, "modern", token), toolCall(1, `modern_${tool}`)));
  }

  const identity = resultOf(await call("identity", token), 1)?.content[0].text ?? "";
  const { head } = await call("write", token);
  // Audit lines are written a few milliseconds late.
  await sleep(100);
  const checks = {
    "a token is required": (await call("echo")).status === 401,
    "access rules apply": resultOf(await call("denied", token), 1) === undefined,
    "requests are counted": /\r\nx-ratelimit-remaining: *\d/i.test(head),
    "the identity is signed": identity.split(".").length === 3,
    "calls are charged and audited": /"credits":1\b/.test(await Deno.readTextFile(stdout)),
  };
  const failed = Object.entries(checks).filter(([, holds]) => !holds).map(([claim]) => claim);
  if (failed.length > 0) throw new Error(`It is not true that ${failed.join(", or that ")}`);
}

/** Starts the gateway with every check on. */
export async function startGateway(bench: Bench, setup: Setup = {}): Promise<Gateway> {
  const gateway = await (await prepareGateway(bench, setup))();
  if (!setup.backends) await proveChecks(gateway);
  return gateway;
}
