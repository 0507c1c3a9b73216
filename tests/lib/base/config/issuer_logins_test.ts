import assert from "node:assert/strict";
import { loadSettings } from "../../../../lib/base/config/mod.ts";

Deno.test("a credential's unknown login is reported together with other mistakes", async () => {
  const issuer = "https://id.example.com";
  const error = await loadSettings({}, {
    login: { corp: { type: "oidc", issuer, clientId: "gateway" } },
    credentials: { jwt: [{ issuer, audience: "gateway", login: "other" }] },
    clients: { batch: { clientSecret: "s".repeat(40), machine: { tier: "gold" } } },
    admins: 7,
  }).catch((error) => error);
  for (const words of [/is no login/, /machine\.tier.*is no tier/, /admins/]) {
    assert.match(error.message, words);
  }
});
