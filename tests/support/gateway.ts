import { createGateway, type Gateway } from "../../gateway.ts";
import type { AccessStandIn } from "../../examples/demo/access_stand_in.ts";
import { TestClock } from "./clock.ts";
import { type Setup, startEnvironment } from "./environment.ts";

/** Options for {@linkcode startGateway}. */
export interface GatewayOptions extends Setup {
  clock?: TestClock;
  /** What the gateway uses for its own requests. */
  fetch?: typeof fetch;
  /** A KV file. Default: a database in memory, which outlives `restart()`. */
  kvPath?: string;
  /** An open database, shared or wrapped. The caller closes it. */
  kv?: Deno.Kv;
}

/** A gateway in this process, on a loopback port. */
export interface TestGateway extends AsyncDisposable {
  /** The public origin: where it listens, unless `env.GATEWAY_URL` says otherwise. */
  readonly url: string;
  /** Where it listens. */
  readonly address: string;
  readonly origins: string[];
  readonly access: AccessStandIn;
  readonly clock: TestClock;
  readonly kv: Deno.Kv;
  /** Its variables, the key among them. */
  readonly env: Record<string, string | undefined>;
  readonly stdout: string[];
  readonly stderr: string[];
  /** Takes a path or a URL, and follows no redirect. The public origin leads to `address`. */
  readonly fetch: typeof fetch;
  /** Swaps in a new instance with empty memory, on the same port, key and KV. */
  restart(changes?: Pick<Setup, "config" | "env">): Promise<void>;
}

/** Starts a gateway that signs people in at a stand-in for Cloudflare Access. */
export async function startGateway(options: GatewayOptions = {}): Promise<TestGateway> {
  await using stack = new AsyncDisposableStack();
  const { clock = new TestClock() } = options;
  const stdout: string[] = [];
  const stderr: string[] = [];
  const kv = options.kv ??
    stack.use(await Deno.openKv(options.kvPath ?? ":memory:"));

  let gateway: Gateway | undefined;
  const server = stack.use(
    Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      (request, info) => gateway?.fetch(request, info) ?? new Response(null, { status: 503 }),
    ),
  );
  const address = `http://127.0.0.1:${server.addr.port}`;
  const url = options.env?.GATEWAY_URL ?? address;
  const environment = stack.use(await startEnvironment(url, options));
  let setup: Setup = options;

  async function start() {
    gateway = await createGateway({
      ...environment.resolve(setup),
      kv,
      clock,
      fetch: options.fetch,
      stdout: (line) => stdout.push(line),
      stderr: (line) => stderr.push(line),
    });
  }

  await start();
  stack.defer(async () => {
    gateway?.drain();
    await server.shutdown();
    await gateway?.close();
  });
  const resources = stack.move();

  return {
    url,
    address,
    origins: environment.origins,
    clock,
    kv,
    stdout,
    stderr,
    get access() {
      return environment.access;
    },
    get env() {
      return environment.resolve(setup).env;
    },
    fetch(input, init) {
      const { href } = new URL(input instanceof Request ? input.url : input, url);
      const target = href.startsWith(`${url}/`) ? address + href.slice(url.length) : href;
      const request = input instanceof Request ? new Request(target, input) : target;
      return fetch(request, { redirect: "manual", ...init });
    },
    async restart(changes = {}) {
      const old = gateway;
      gateway = undefined;
      old?.drain();
      await old?.close();
      setup = { ...setup, ...changes, env: { ...setup.env, ...changes.env } };
      await start();
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
