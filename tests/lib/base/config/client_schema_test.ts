import assert from "node:assert/strict";
import { clientSchema, redirectUri } from "../../../../lib/base/config/client_schema.ts";

Deno.test("the operator cannot allow an unsafe redirect URI, or a wildcard in a host", () => {
  for (
    const uri of [
      "javascript:alert(1)",
      "http://example.com/",
      "https://*.example.com/",
      "https://example.com*",
      "https://example.com/*/back",
    ]
  ) {
    assert.equal(redirectUri.safeParse(uri).success, false, uri);
  }
  for (
    const uri of ["https://example.com/**", "https://example.com/back/*", "com.example.app:/back"]
  ) {
    assert.ok(redirectUri.safeParse(uri).success, uri);
  }
});

Deno.test("a configured client may not contradict itself", () => {
  for (
    const client of [
      { redirectUris: ["https://example.com/*"] },
      { jwks: { keys: [{}] }, jwksUrl: "https://example.com/keys" },
      { public: true, clientSecret: "s" },
      { public: false },
    ]
  ) assert.equal(clientSchema.safeParse(client).success, false);
});
