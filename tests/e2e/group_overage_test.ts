import assert from "node:assert/strict";
import { startGateway } from "../support/gateway.ts";
import { startGoogle } from "../support/google_stand_in.ts";
import { assertErrorPage, assertRefused } from "../support/oauth_checks.ts";
import { refresh, register } from "../support/oauth_client.ts";
import { leaveForProvider, tokensFrom } from "../support/sign_in_steps.ts";

for (const overage of [{ _claim_names: { groups: "src1" } }, { hasgroups: true }]) {
  Deno.test(`groups withheld by ${Object.keys(overage)} are explained, and end a grant`, async () => {
    // Any OpenID provider will do that signs the claims it is given.
    await using provider = await startGoogle();
    const configWith = (more) => ({
      login: { entra: { ...provider.login, type: "oidc", ...more } },
    });
    await using gateway = await startGateway({ access: false, config: configWith() });
    const client = await register(gateway);
    const claims = { sub: "s", groups: ["staff"], roles: ["analyst"] };
    async function attempt() {
      const { browser, request, providerUrl } = await leaveForProvider(gateway, client);
      providerUrl.search += "&access_type=offline&prompt=consent";
      return { request, page: await browser.open(provider.approve(providerUrl, claims)) };
    }

    const tokens = await tokensFrom(gateway, await attempt());
    Object.assign(claims, { groups: undefined }, overage);
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
    assertErrorPage((await attempt()).page, /in too many groups/);
    assert.match(gateway.stderr.at(-1), /group overage.*assigned to the application, or use roles/);

    await gateway.restart({ config: configWith({ groupsClaim: "roles" }) });
    await tokensFrom(gateway, await attempt());
  });
}
