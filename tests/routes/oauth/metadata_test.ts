import assert from "node:assert/strict";
import { startGateway } from "../../support/gateway.ts";
import { expectJson } from "../../support/oauth_client.ts";

Deno.test("discovery", async (t) => {
  await using gateway = await startGateway({ env: { GATEWAY_URL: "https://mcp.example.com" } });
  const { url } = gateway;
  const get = async (path, status = 200) =>
    expectJson(await gateway.fetch(`/.well-known/${path}`), status);

  await t.step(
    "resource metadata is at both paths, and never follows the Host header",
    async () => {
      for (const path of ["", "/mcp"]) {
        const metadata = await get(`oauth-protected-resource${path}`);
        assert.equal(metadata.resource, url + path);
        assert.deepEqual(metadata.authorization_servers, [url]);
      }
    },
  );

  await t.step("server metadata is at both paths", async () => {
    const metadata = await get("oauth-authorization-server");
    assert.deepEqual(await get("oauth-authorization-server/mcp"), metadata);
    assert.equal(metadata.issuer, url);
    assert.deepEqual(metadata.code_challenge_methods_supported, ["S256"]);
    assert.equal(metadata.client_id_metadata_document_supported, true);
    assert.equal(metadata.authorization_response_iss_parameter_supported, true);
  });

  await t.step("other well-known paths are a JSON 404", async () => {
    for (const path of ["openid-configuration", "oauth-protected-resource/other"]) {
      await get(path, 404);
    }
  });

  await t.step("a browser client may call the API and read a 401, but no page", async () => {
    const headers = { origin: "http://localhost:6274", "access-control-request-method": "POST" };
    for (
      const path of [
        "/token",
        "/register",
        "/revoke",
        "/mcp",
        "/.well-known/oauth-authorization-server",
      ]
    ) {
      const response = await gateway.fetch(path, { method: "OPTIONS", headers });
      await response.text();
      assert.ok(response.ok && response.headers.has("access-control-allow-origin"), path);
    }
    const refused = await gateway.fetch("/mcp", { method: "POST", headers });
    await expectJson(refused, 401);
    assert.ok(refused.headers.has("access-control-allow-origin"));
    assert.match(refused.headers.get("access-control-expose-headers"), /www-authenticate/i);
    assert.match(refused.headers.get("access-control-expose-headers"), /mcp-session-id/i);
    assert.equal(
      refused.headers.get("www-authenticate"),
      `Bearer resource_metadata="${url}/.well-known/oauth-protected-resource/mcp", scope="mcp:read mcp:write"`,
    );
    for (const path of ["/authorize", "/callback"]) {
      const response = await gateway.fetch(path, { headers });
      await response.text();
      assert.equal(response.headers.has("access-control-allow-origin"), false);
    }
  });
});
