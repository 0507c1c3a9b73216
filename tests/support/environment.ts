import {
  type AccessStandIn,
  type AccessStandInOptions,
  startAccessStandIn,
} from "../../examples/demo/access_stand_in.ts";

type Config = Record<string, unknown>;

/** How a test sets up a gateway, in this process or another. */
export interface Setup {
  /** The configuration, or a function that builds it once the URLs are known. */
  config?:
    | Config
    | ((context: { url: string; access: AccessStandIn }) => Config);
  /** Laid over the defaults; `undefined` removes a variable. */
  env?: Record<string, string | undefined>;
  /** Options for the stand-in provider, or `false` for none. */
  access?: Partial<AccessStandInOptions> | false;
}

/** What a gateway at one URL needs around it. */
export interface Environment extends AsyncDisposable {
  /** Throws if the setup said `access: false`. */
  readonly access: AccessStandIn;
  /** The gateway's origin and the provider's. Push another to let browsers go there. */
  origins: string[];
  /** The configuration and variables for a setup. With no `login`, sign-in is the stand-in. */
  resolve(setup: Setup): { config: Config; env: Record<string, string | undefined> };
}

/** A new value for `GATEWAY_KEY`. */
export function randomKey(): string {
  return crypto.getRandomValues(new Uint8Array(32)).toHex();
}

/** Makes a key, and starts the stand-in provider, for a gateway whose public origin is `url`. */
export async function startEnvironment(url: string, setup: Setup): Promise<Environment> {
  const redirectUris = [`${url}/callback`, `${url}/oauth/callback`];
  const access = setup.access === false
    ? undefined
    : await startAccessStandIn({ redirectUris, ...setup.access });
  const base = { GATEWAY_URL: url, GATEWAY_KEY: randomKey() };
  const context = {
    url,
    get access() {
      if (!access) {
        throw new Error("This gateway was started with access: false");
      }
      return access;
    },
  };
  return {
    get access() {
      return context.access;
    },
    origins: access ? [url, access.origin] : [url],
    resolve({ config: given, env }) {
      const config = { mcpServers: {}, ...(typeof given === "function" ? given(context) : given) };
      return { config, env: { ...base, ...("login" in config ? {} : access?.env), ...env } };
    },
    async [Symbol.asyncDispose]() {
      await access?.close();
    },
  };
}

/** A provider for a gateway at which nobody signs in. It is never asked anything. */
export const UNUSED_LOGIN = { type: "oidc", issuer: "http://127.0.0.1:1", clientId: "unused" };
