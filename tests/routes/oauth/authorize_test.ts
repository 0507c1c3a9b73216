import assert from "node:assert/strict";
import { newBrowser } from "../../support/browser.ts";
import { startGateway } from "../../support/gateway.ts";
import { assertErrorPage, pingStatus } from "../../support/oauth_checks.ts";
import {
  ANALYST,
  authorizationRequest,
  authorize,
  REDIRECT_URI,
  register,
  signIn,
} from "../../support/oauth_client.ts";

Deno.test("the authorization request", async (t) => {
  const WEB = "https://client.example.com/callback";
  await using gateway = await startGateway({ config: { redirectUris: [WEB] } });
  const client = await register(gateway, { redirect_uris: [REDIRECT_URI, WEB] });

  async function open(params, extra = "") {
    const { url } = await authorizationRequest(gateway, client, params);
    return await newBrowser(gateway).open(url + extra);
  }

  await t.step("an invalid client or redirect URI gets a page, and no redirect", async () => {
    assertErrorPage(await open({ client_id: "unknown" }), /not registered/);
    assertErrorPage(await open({ client_id: "x".repeat(5000) }), /not registered/);
    assertErrorPage(await open({ client_id: undefined }), /client_id is missing/);
    assertErrorPage(await open({ redirect_uri: undefined }), /redirect_uri is missing/);
    assertErrorPage(await open({}, `&redirect_uri=${WEB}`), /given twice/);
    assertErrorPage(await open({ state: "s".repeat(2049) }), /2048/);
    assertErrorPage(await open({ state: "a\0b" }), /control character/);
    for (
      const redirect_uri of [
        "https://other.example/",
        "https://claude.ai/api/mcp/auth_callback",
        `${WEB}/`,
        `${WEB}?a=b`,
        "https://client.example.com:8443/callback",
        "http://127.0.0.1:33418/other",
        "http://localhost:33418/callback",
        "http://127.0.0.1:1@other.example/callback",
        "not a URI",
      ]
    ) assertErrorPage(await open({ redirect_uri, response_type: "token" }), /redirect_uri/);
  });

  await t.step("other faults go back to the client, with state and iss", async () => {
    for (
      const [params, error] of [
        [{ response_type: "token" }, "unsupported_response_type"],
        [{ response_type: undefined }, "invalid_request"],
        [{ code_challenge: undefined }, "invalid_request"],
        [{ code_challenge: "short" }, "invalid_request"],
        [{ code_challenge_method: "plain" }, "invalid_request"],
        [{ code_challenge_method: undefined }, "invalid_request"],
        [{ resource: "https://other.example/mcp" }, "invalid_target"],
        [{ resource: `${gateway.url}/mcp/other` }, "invalid_target"],
        [{ resource: `${gateway.url}/mcp#part` }, "invalid_target"],
        [{ resource: "mcp" }, "invalid_target"],
      ]
    ) {
      const { searchParams } = (await open({ ...params, state: "s" })).location;
      assert.deepEqual(["error", "state", "iss", "code"].map((name) => searchParams.get(name)), [
        error,
        "s",
        gateway.url,
        null,
      ]);
    }
  });

  await t.step("a client with a secret needs PKCE too", async () => {
    const { client_id } = await register(gateway, { token_endpoint_auth_method: undefined });
    const { location } = await open({ client_id, code_challenge: undefined });
    assert.equal(location.searchParams.get("error"), "invalid_request");
  });

  await t.step("a loopback redirect may use any port, and a sole one may be left out", async () => {
    const params = { redirect_uri: "http://127.0.0.1:50123/callback" };
    assert.equal((await authorize(gateway, ANALYST, { client, params })).callback.port, "50123");
    await signIn(gateway, ANALYST, { params: { redirect_uri: undefined } });
  });

  await t.step("every spelling of the resource is one audience", async () => {
    const { url } = gateway;
    for (const resource of [undefined, "", url, `${url}/`, `${url}/mcp/`, `${url}/mcp?team=a`]) {
      const { access_token } = await signIn(gateway, ANALYST, { client, params: { resource } });
      assert.equal(await pingStatus(gateway, access_token), 200);
      assert.equal(await pingStatus(gateway, access_token, "/"), 200);
    }
  });

  await t.step("unknown scopes are dropped, and a refresh token always comes", async () => {
    const both = "mcp:read mcp:write";
    for (
      const [scope, granted] of [
        [undefined, both],
        ["", both],
        ["openid email offline_access", both],
        ["generate", both],
        ["openid mcp:read", "mcp:read"],
      ]
    ) {
      const tokens = await signIn(gateway, ANALYST, { client, scope });
      assert.equal(tokens.scope, granted);
      assert.match(tokens.refresh_token, /^mcpgw_rt_/);
    }
  });

  await t.step("a long state comes back, in cookies that a browser takes", async () => {
    const long = await register(gateway, {
      redirect_uris: [`http://localhost/${"p".repeat(1000)}`],
    });
    for (const state of ["s".repeat(521), '"+ &'.repeat(512), "語".repeat(1200), undefined]) {
      const browser = newBrowser(gateway);
      const params = { state, ui_locales: "de-CH" };
      const { callback } = await authorize(gateway, ANALYST, { client: long, browser, params });
      assert.equal(callback.searchParams.get("state"), state ?? null);
      for (const line of browser.history.flatMap(({ headers }) => headers.getSetCookie())) {
        assert.ok(line.length <= 4096);
      }
    }
  });

  await t.step("a URI that has left the allowlist no longer gets a code", async () => {
    await gateway.restart({ config: {} });
    assertErrorPage(await open({ redirect_uri: WEB }), /not allowed/);
  });
});

Deno.test("the consent page names an endpoint other than /mcp", async () => {
  await using gateway = await startGateway({ config: { endpoints: { design: {} } } });
  const client = await register(gateway);
  const { host } = new URL(gateway.url);
  for (const [path, place] of [["/mcp", host], ["/mcp/design", `${host}/mcp/design`]]) {
    const { url } = await authorizationRequest(gateway, client, { resource: gateway.url + path });
    const text = await (await fetch(url)).text();
    assert.ok(text.includes(`your tools at <strong>${place}</strong>`), path);
  }
});
