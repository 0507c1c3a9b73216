import assert from "node:assert/strict";
import { cli } from "../../../support/cli.ts";

export const ENV = {
  GATEWAY_URL: "https://mcp.example.com",
  GATEWAY_KEY: "11".repeat(32),
  GATEWAY_KV: ":memory:",
};

export const BASE = { login: { password: { type: "password" } }, mcpServers: {} };

/** Runs `doctor`, and gives what it found about one subject, as `status: message Fix: fix` lines. */
export async function doctor({ env, config, ...options } = {}, ...args: string[]) {
  const { code, stdout, stderr } = await cli(
    { env: { ...ENV, ...env }, config: { ...BASE, ...config }, ...options },
    ["doctor", "--json", ...args],
  );
  assert.equal(stderr, "");
  const { ok, findings } = JSON.parse(stdout[0]);
  const hasFailed = findings.some(({ status }) => status === "fail");
  assert.deepEqual([code, ok], hasFailed ? [1, false] : [0, true]);
  for (const { status, fix } of findings) assert.equal(status === "ok", fix === undefined);
  return (wanted = "") =>
    findings.filter(({ subject }) => subject.startsWith(wanted))
      .map(({ status, message, fix }) => `${status}: ${message}${fix ? ` Fix: ${fix}` : ""}`)
      .join("\n");
}
