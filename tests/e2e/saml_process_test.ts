import assert from "node:assert/strict";
import { copyBundle, stageUpload } from "../../lib/operations/deploy/upload.ts";
import { spawnDeno } from "../support/child_process.ts";
import { randomKey } from "../support/environment.ts";
import { startGatewayProcess } from "../support/gateway_process.ts";
import { register } from "../support/oauth_client.ts";
import { answerRequest, newCertificate, samlLogin } from "../support/saml_idp.ts";
import { leaveForProvider, tokensFrom } from "../support/sign_in_steps.ts";
import { tempDir } from "../support/temp_dir.ts";

const signer = await newCertificate();
const saml = samlLogin(signer);

/** The library is CommonJS, so whatever of it has been run is in `require.cache`. */
const PROBE = `
  import { createRequire } from "node:module";
  import { createGateway } from "./gateway.ts";
  const gateway = await createGateway();
  for (const path of ["/health", "/login", "/saml/corp/metadata"]) {
    await (await gateway.fetch(new Request("http://127.0.0.1:8000" + path))).text();
  }
  await gateway.close();
  const files = Object.keys(createRequire(Deno.cwd() + "/").cache);
  console.log("loaded:", files.some((file) => /node-saml|xml-crypto/.test(file)));
`;

async function probe(corp) {
  await using child = spawnDeno(["eval", PROBE], {
    env: {
      GATEWAY_URL: "http://127.0.0.1:8000",
      GATEWAY_KEY: randomKey(),
      GATEWAY_KV: ":memory:",
      GATEWAY_CONFIG: JSON.stringify({ login: { corp }, mcpServers: {} }),
    },
  });
  await child.status;
  return child.output();
}

Deno.test("only a gateway that uses SAML loads its library", async () => {
  const github = { type: "github", clientId: "app", clientSecret: "secret", everyone: true };
  assert.match(await probe(github), /loaded: false/);
  assert.match(await probe(saml), /loaded: true/);
});

async function signInBySaml(entry?: string) {
  const config = { login: { corp: saml } };
  await using gateway = await startGatewayProcess({ access: false, config, entry });
  const metadata = await (await fetch(`${gateway.url}/saml/corp/metadata`)).text();
  const { browser, request, providerUrl } = await leaveForProvider(
    gateway,
    await register(gateway),
  );
  const { action, fields } = await answerRequest(metadata, providerUrl, signer);
  const page = await browser.open(action, { method: "POST", body: new URLSearchParams(fields) });
  assert.ok((await tokensFrom(gateway, { request, page })).access_token);
}

Deno.test("main.ts signs in by SAML", () => signInBySaml());

Deno.test("so does the bundle that deploy uploads, though the library is CommonJS", async () => {
  await using dir = await tempDir();
  await stageUpload(dir.path, { org: "acme", app: "mcp", document: {}, copyCode: copyBundle });
  await signInBySaml(`${dir.path}/main.ts`);
});
