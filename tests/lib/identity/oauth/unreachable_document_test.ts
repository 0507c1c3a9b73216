import assert from "node:assert/strict";
import { startGateway } from "../../../support/gateway.ts";

const FAILURES = {
  "cannot be reached": () => Promise.reject(new TypeError("dns error")),
  "blocks the gateway": () => Promise.resolve(new Response(null, { status: 403 })),
};

for (const [name, fail] of Object.entries(FAILURES)) {
  Deno.test(`a metadata host that ${name} is named on the page, with the fix`, async () => {
    await using gateway = await startGateway({ fetch: fail });
    const query = new URLSearchParams({
      response_type: "code",
      client_id: "https://chatgpt.com/oauth/codex/client.json",
      redirect_uri: "http://127.0.0.1/callback",
      code_challenge: "a".repeat(43),
      code_challenge_method: "S256",
    });

    const response = await gateway.fetch(`/authorize?${query}`);

    assert.match(
      await response.text(),
      /fetched from chatgpt\.com.*pin the document under clients/,
    );
    assert.equal(response.status, 503);
  });
}
