import { join } from "node:path";
import type { AccessStandIn } from "../../examples/demo/access_stand_in.ts";
import { type Child, freePort, isHealthy, spawnDeno } from "./child_process.ts";
import { type Setup, startEnvironment } from "./environment.ts";
import { tempDir } from "./temp_dir.ts";

/** `main.ts`, running as an operator would run it. */
export interface GatewayProcess extends AsyncDisposable {
  readonly url: string;
  readonly origins: string[];
  readonly access: AccessStandIn;
  readonly kvPath: string;
  /** The running process. */
  readonly child: Child;
  /** Stops the process and starts another on the same port, key and KV file. */
  restart(signal?: Deno.Signal): Promise<void>;
  /** Starts one more process on the same key, KV file and public URL, and gives its own origin. */
  addInstance(): Promise<string>;
}

/**
 * Starts `main.ts` in a child process. `TEST_GATEWAY_DENO` names the Deno binary that runs it,
 * and `TEST_GATEWAY_ENTRY` another file, so that these tests can try another version, or the bundle.
 */
export async function startGatewayProcess(
  options: Setup & { kvPath?: string; entry?: string } = {},
): Promise<GatewayProcess> {
  await using stack = new AsyncDisposableStack();
  const kvPath = options.kvPath ??
    join(stack.use(await tempDir()).path, "gateway.kv");
  const port = freePort();
  const url = `http://127.0.0.1:${port}`;
  const environment = stack.use(await startEnvironment(url, options));
  const children = stack.use(new AsyncDisposableStack());
  const { config, env } = environment.resolve(options);
  const { entry = Deno.env.get("TEST_GATEWAY_ENTRY") ?? "main.ts" } = options;

  async function start(port: number) {
    const child = children.use(
      spawnDeno(["run", "-A", entry], {
        deno: Deno.env.get("TEST_GATEWAY_DENO"),
        env: {
          GATEWAY_CONFIG: JSON.stringify(config),
          GATEWAY_KV: kvPath,
          PORT: `${port}`,
          ...env,
        },
      }),
    );
    await child.until(() => isHealthy(`http://127.0.0.1:${port}`));
    return child;
  }

  let child = await start(port);
  const resources = stack.move();
  return {
    url,
    origins: environment.origins,
    kvPath,
    get access() {
      return environment.access;
    },
    get child() {
      return child;
    },
    async restart(signal) {
      await child.stop(signal);
      child = await start(port);
    },
    async addInstance() {
      const port = freePort();
      await start(port);
      return `http://127.0.0.1:${port}`;
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
