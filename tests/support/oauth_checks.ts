import assert from "node:assert/strict";
import { type Page, visibleText } from "./browser.ts";
import type { TestGateway } from "./gateway.ts";
import { expectJson } from "./oauth_client.ts";

/** Fails unless the response is this OAuth error. Gives its description. */
export async function assertRefused(pending: Promise<Response>, error: string, status = 400) {
  const body = await expectJson<Record<string, string>>(await pending, status);
  assert.equal(body.error, error, body.error_description);
  return body.error_description;
}

/** Fails unless the browser was shown an error page, and sent nowhere. */
export function assertErrorPage(page: Page, words: RegExp, status = 400) {
  assert.equal(page.location, undefined);
  assert.equal(page.status, status);
  assert.match(visibleText(page), words);
}

/** The status with which the MCP endpoint answers a ping that carries this token. */
export async function pingStatus(gateway: TestGateway, token: string, path = "/mcp") {
  const response = await gateway.fetch(path, {
    method: "POST",
    headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping" }),
  });
  await response.text();
  return response.status;
}

/** A database in memory whose commits can be made to fail, before or after they take effect. */
export async function openFaultyKv() {
  const kv = await Deno.openKv(":memory:");
  const faults = { down: false, loseNextAnswer: false, reads: 0 };
  const { get, atomic } = kv;
  kv.get = (...args) => {
    faults.reads++;
    return faults.down ? Promise.reject(new Error("KV is down")) : get.apply(kv, args);
  };
  kv.atomic = () => {
    const operation = atomic.call(kv);
    const commit = operation.commit.bind(operation);
    operation.commit = async () => {
      if (faults.down) throw new Error("KV is down");
      const result = await commit();
      if (!faults.loseNextAnswer) return result;
      faults.loseNextAnswer = false;
      throw new Error("The connection was reset");
    };
    return operation;
  };
  return { kv, faults, [Symbol.dispose]: () => kv.close() };
}
