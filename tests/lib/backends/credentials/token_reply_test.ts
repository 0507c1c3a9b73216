import assert from "node:assert/strict";
import { documentOf, startApi, startRig } from "../kinds/openapi/rig.ts";

Deno.test("client credentials take the token replies that personal accounts take", async () => {
  for (
    const [reply, isTaken] of [
      ["access_token=t&token_type=bearer&expires_in=60", true],
      ['{"access_token":"t","token_type":"BearerToken","expires_in":"60"}', true],
      ['{"access_token":"t","token_type":"DPoP"}', false],
      ['{"access_token":"t\\r\\nHost: other"}', false],
      ["<html>", false],
    ]
  ) {
    await using issuer = startApi(() => new Response(reply));
    const auth = { type: "clientCredentials", tokenUrl: issuer.origin, clientId: "a" };
    const document = documentOf({ "/me": { get: { operationId: "me" } } });
    await using rig = await startRig(document, { backend: { auth } });
    const answer = await (await rig.client.send("tools/call", { name: "api_me" })).text();
    const sent = rig.api.requests.map(({ headers }) => headers.get("authorization"));
    assert.deepEqual(sent, isTaken ? ["Bearer t"] : [], reply);
    if (!isTaken) assert.match(answer, /invalid_response/);
  }
});
