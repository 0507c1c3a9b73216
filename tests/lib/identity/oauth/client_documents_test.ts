import assert from "node:assert/strict";
import { DAY, HOUR, SECOND } from "../../../../lib/base/clock.ts";
import { newBrowser, visibleText } from "../../../support/browser.ts";
import { startGateway } from "../../../support/gateway.ts";
import { assertErrorPage } from "../../../support/oauth_checks.ts";
import {
  ANALYST,
  authorizationRequest,
  expectJson,
  refresh,
  signIn,
} from "../../../support/oauth_client.ts";

const REAL_DOCUMENTS = [
  "https://claude.ai/oauth/mcp-oauth-client-metadata",
  "https://claude.ai/oauth/claude-code-client-metadata",
  "https://chatgpt.com/oauth/client.json",
  "https://chatgpt.com/oauth/a1B2/client.json",
  "https://cursor.com/oauth/client.json",
  "https://vscode.dev/oauth/client-metadata.json",
  "https://github.com/copilot/cli/client-metadata.json",
  "https://zed.dev/oauth/client-metadata.json",
];
const PINNED = "https://pinned.example.com/client.json";

function documentAt(url, changes = {}) {
  return {
    client_id: url,
    client_name: "Documented",
    redirect_uris: ["http://localhost/callback"],
    ...changes,
  };
}

Deno.test("client metadata documents", async (t) => {
  const fetched = [];
  const serveDocument = (url) => Response.json(documentAt(url));
  let host = serveDocument;
  await using gateway = await startGateway({
    config: {
      clientMetadataHosts: ["apps.example.com"],
      clients: { [PINNED]: { name: "Pinned", redirectUris: ["http://localhost/callback"] } },
    },
    // No request for a document leaves this function.
    async fetch(url, init) {
      if (String(url).startsWith(`${gateway.access.issuer}/`)) return await fetch(url, init);
      assert.equal(init.redirect, "manual");
      fetched.push(url);
      return await host(url, init);
    },
  });
  const freshId = () => `https://apps.example.com/${crypto.randomUUID()}.json`;

  async function open(id, params) {
    return await newBrowser(gateway).open(
      (await authorizationRequest(gateway, documentAt(id), params)).url,
    );
  }

  await t.step("the well-known clients sign in, from any loopback port", async () => {
    const params = { redirect_uri: "http://localhost:51234/callback" };
    for (const id of REAL_DOCUMENTS) {
      await signIn(gateway, ANALYST, { client: documentAt(id), params });
    }
    assert.match(visibleText(await open(REAL_DOCUMENTS[0])), /Documented.*published by claude\.ai/);
    assert.deepEqual(fetched.splice(0), REAL_DOCUMENTS);
  });

  await t.step("nothing is fetched from elsewhere, nor for a pinned document", async () => {
    for (
      const id of [
        "https://other.example/client.json",
        "https://claude.ai.other.example/client.json",
        "https://claude.ai@other.example/client.json",
        "https://claude.ai:8443/client.json",
        "https://claude.ai/",
        "https://claude.ai/client.json#part",
        "https://github.com/anybody/client.json",
        "https://github.com/copilot/../anybody/client.json",
        "http://claude.ai/client.json",
      ]
    ) assertErrorPage(await open(id), /invalid_client/);
    await signIn(gateway, ANALYST, { client: documentAt(PINNED) });
    assert.deepEqual(fetched, []);
  });

  await t.step("a document that is wrong is refused", async () => {
    for (
      const [changes, words] of [
        [{ client_id: REAL_DOCUMENTS[0] }, /another client_id/],
        [{ redirect_uris: undefined }, /redirect_uris/],
        [{ token_endpoint_auth_method: "client_secret_basic" }, /must offer/],
        [{
          token_endpoint_auth_method: "private_key_jwt",
          jwks_uri: "https://internal.example/keys",
        }, /must offer/],
      ]
    ) {
      host = (url) => Response.json(documentAt(url, changes));
      assertErrorPage(await open(freshId()), words);
    }
    const redirect_uri = "https://apps.example.com/callback";
    host = (url) => Response.json(documentAt(url, { redirect_uris: [redirect_uri] }));
    assertErrorPage(await open(freshId(), { redirect_uri }), /not allowed/);
  });

  await t.step("a redirect, a huge answer and a slow one are given up on", async () => {
    for (
      host of [
        () => Response.redirect("https://internal.example/"),
        (url) => Response.json(documentAt(url, { filler: "x".repeat(40_000) })),
        (_url, { signal }) => {
          gateway.clock.advance(5 * SECOND);
          signal.throwIfAborted();
          return Response.json({});
        },
      ]
    ) assertErrorPage(await open(freshId()), /unavailable/, 503);
  });

  await t.step("when the host blocks the gateway, the last good copy serves", async () => {
    host = serveDocument;
    const client = documentAt(freshId());
    const tokens = await signIn(gateway, ANALYST, { client });
    host = () => new Response("", { status: 403 });
    gateway.clock.advance(DAY);
    await gateway.restart();
    fetched.length = 0;
    await expectJson(await refresh(gateway, tokens), 200);
    assert.deepEqual(fetched, []);
    await signIn(gateway, ANALYST, { client });
    assert.equal(fetched.length, 1);

    host = () => new Response("", { status: 404 });
    gateway.clock.advance(HOUR);
    assertErrorPage(await open(client.client_id), /no metadata document/);
  });

  await t.step("one host is asked at most 120 times a minute", async () => {
    gateway.clock.startMinute();
    fetched.length = 0;
    for (let count = 0; count < 125; count++) await open(freshId());
    assert.equal(fetched.length, 120);
  });
});
