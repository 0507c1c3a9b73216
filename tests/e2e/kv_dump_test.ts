import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { startDemoBackends } from "../../examples/demo/backends.ts";
import { KeyRing } from "../../lib/base/crypto/key_ring.ts";
import { decodeRecord } from "../../lib/base/store/record.ts";
import { createApiKey } from "../support/api_key.ts";
import { startGateway } from "../support/gateway.ts";
import {
  ANALYST,
  authorize,
  expectJson,
  redeem,
  refresh,
  register,
} from "../support/oauth_client.ts";
import { connectSdkClient } from "../support/sdk_client.ts";
import { tempDir } from "../support/temp_dir.ts";

/** The names of the secrets that appear in `bytes`, as they are or merely encoded. */
function findSecrets(bytes: Buffer, secrets: Record<string, string>) {
  return Object.keys(secrets).filter((name) => {
    const plain = Buffer.from(secrets[name]);
    const encoded = [plain.toString("hex"), plain.toString("base64url").slice(0, -1)];
    const forms = [plain, Buffer.from(secrets[name], "utf16le"), encodeURIComponent(secrets[name])];
    return [...forms, ...encoded].some((form) => bytes.includes(form));
  });
}

async function dump(kv: Deno.Kv) {
  const entries = await Array.fromAsync(kv.list({ prefix: [] }));
  const parts = entries.flatMap(({ key, value }) => [...key, value]);
  return Buffer.concat(
    parts.map((part) =>
      Buffer.from(
        part instanceof Uint8Array ? part : Deno.inspect(part, { strAbbreviateSize: 1e6 }),
      )
    ),
  );
}

/** Every record, as somebody who also has the master key reads it. */
async function opened(kv: Deno.Kv, masterKey: string) {
  const keys = new KeyRing([masterKey]);
  const entries = await Array.fromAsync(kv.list<Uint8Array>({ prefix: [] }));
  const records = entries.filter(({ value }) => value instanceof Uint8Array);
  return Buffer.from(records.map((entry) => decodeRecord(keys, entry, -Infinity).json).join());
}

Deno.test("neither KV nor its file holds a token, code, secret or email in the clear", async () => {
  const secrets = { email: ANALYST };
  await using directory = await tempDir();
  await using backends = startDemoBackends();
  await using gateway = await startGateway({
    config: { mcpServers: backends.mcpServers },
    access: { refreshTokens: true },
    kvPath: join(directory.path, "gateway.kv"),
    async fetch(input, init) {
      const response = await fetch(input, init);
      if (response.url.endsWith("/token")) remember("provider's", await response.clone().json());
      return response;
    },
  });

  function remember(label, fields) {
    for (const name of ["access_token", "refresh_token", "id_token", "client_secret", "code"]) {
      if (fields[name]) secrets[`${label} ${name} ${Object.keys(secrets).length}`] = fields[name];
    }
    return fields;
  }

  const confidential = { token_endpoint_auth_method: "client_secret_post" };
  const client = remember("client's", await register(gateway, confidential));
  remember("unspent", await authorize(gateway, ANALYST, { client }));
  const spent = remember("spent", await authorize(gateway, ANALYST, { client }));
  const first = remember("first", await expectJson(await redeem(gateway, spent), 200));
  remember("rotated", await expectJson(await refresh(gateway, { ...first, client }), 200));

  await using connection = await connectSdkClient(gateway);
  remember("SDK's", connection.authProvider.tokens());
  await connection.client.callTool({ name: "everything_echo", arguments: { message: "hi" } });
  await connection.client.callTool({ name: "notes_add", arguments: { text: "hi" } });
  secrets["provider's client secret"] = gateway.access.clientSecret;
  secrets["backend's credential"] = backends.serviceToken;
  secrets["API key"] = (await createApiKey(gateway)).key;
  secrets["master key"] = gateway.env.GATEWAY_KEY;
  for (const expected of ["provider's refresh_token", "client's client_secret"]) {
    assert.ok(Object.keys(secrets).some((name) => name.startsWith(expected)), `no ${expected}`);
  }

  // The file and its write-ahead log also hold what has since been overwritten or deleted.
  function files() {
    const names = [...Deno.readDirSync(directory.path)].map(({ name }) => name);
    return Buffer.concat(names.map((name) => Deno.readFileSync(join(directory.path, name))));
  }
  assert.ok((await dump(gateway.kv)).length > 1000);
  assert.deepEqual(findSecrets(await dump(gateway.kv), secrets), []);
  assert.deepEqual(findSecrets(files(), secrets), []);

  // What the gateway issued is stored as a hash, so opening the records does not reveal it either.
  const readable = findSecrets(await opened(gateway.kv, gateway.env.GATEWAY_KEY), secrets);
  assert.deepEqual(readable.filter((name) => !name.startsWith("provider's")), ["email"]);

  // The search does find a leak, in a key or in a value.
  await gateway.kv.set(["leak", ANALYST], Buffer.from(backends.serviceToken));
  assert.deepEqual(findSecrets(await dump(gateway.kv), secrets), ["email", "backend's credential"]);
  assert.deepEqual(findSecrets(files(), secrets), ["email", "backend's credential"]);
});
