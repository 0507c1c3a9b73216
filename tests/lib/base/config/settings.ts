import assert from "node:assert/strict";
import { ConfigError, type Env, loadSettings } from "../../../../lib/base/config/mod.ts";

/** The least that a gateway needs in its environment. */
export const ENV = {
  GATEWAY_URL: "https://mcp.example.com",
  GATEWAY_KEY: "11".repeat(32),
  ACCESS_TEAM_DOMAIN: "acme",
  ACCESS_CLIENT_ID: "gateway",
  ACCESS_CLIENT_SECRET: "access-secret",
};

export const MINIMAL = { mcpServers: {} };

/** A configuration with one backend, `image`. */
export function withBackend(settings: object) {
  return { mcpServers: { image: { url: "https://image.example.com/mcp", ...settings } } };
}

/** The lines of the refusal, as `path: message`. Fails if the settings load. */
export async function mistakes(config: unknown, env: Env = {}): Promise<string[]> {
  const error = await loadSettings({ ...ENV, ...env }, config).then(() => undefined, (e) => e);
  assert.ok(error instanceof ConfigError, error ?? "The settings were accepted");
  return error.problems.map(({ path, message }) => `${path}: ${message}`);
}

/** Fails unless there is exactly one mistake, and it reads like this. */
export async function assertMistake(expected: RegExp, config: unknown, env?: Env) {
  const found = await mistakes(config, env);
  assert.equal(found.length, 1, found.join("\n"));
  assert.match(found[0], expected);
}
