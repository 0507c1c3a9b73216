// A process of the last release and one of this code, on one database file.
import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createApiKey } from "../support/api_key.ts";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { startEnvironment } from "../support/environment.ts";
import { startGovernedBackend } from "../support/governed.ts";
import { connect, McpClient } from "../support/mcp.ts";
import { revoke, signIn } from "../support/oauth_client.ts";
import { text } from "../support/scripted_backend.ts";
import { tempDir } from "../support/temp_dir.ts";

const RELEASE = "fca8e76";
const hasRelease = await new Deno.Command("git", { args: ["cat-file", "-e", RELEASE], cwd: ROOT })
  .output().then(({ success }) => success, () => false);
if (!hasRelease) console.warn(`Rolling deploys are not tested: this clone lacks commit ${RELEASE}`);

async function extractRelease(folder: string) {
  const script = `git archive ${RELEASE} | tar -x -C "$0"`;
  const { success, stderr } = await new Deno.Command("sh", {
    args: ["-c", script, folder],
    cwd: ROOT,
  }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
}

const statusOf = async (client, name = "one_echo") =>
  (await client.request("tools/call", { name })).status;

Deno.test(`an instance of ${RELEASE} and a new one share a database`, {
  ignore: !hasRelease,
}, async (t) => {
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(await tempDir()).path;
  await extractRelease(folder);
  const backend = stack.use(startGovernedBackend());
  const ports = [freePort(), freePort()];
  const environment = stack.use(await startEnvironment(`http://127.0.0.1:${ports[0]}`, {}));
  const tiers = { slow: { requestsPerMinute: 9 }, poor: { creditsPerMonth: 15 } };
  const resolved = environment.resolve({ config: { mcpServers: backend.mcpServers, tiers } });
  const GATEWAY_CONFIG = JSON.stringify(resolved.config);
  const env = { ...resolved.env, GATEWAY_CONFIG, GATEWAY_KV: join(folder, "gateway.kv") };
  const instances = [];
  for (const [index, cwd] of [folder, ROOT].entries()) {
    const url = `http://127.0.0.1:${ports[index]}`;
    const child = stack.use(
      spawnDeno(["run", "-A", "main.ts"], { cwd, env: { ...env, PORT: `${ports[index]}` } }),
    );
    await child.until(() => isHealthy(url));
    instances.push({ url, cwd, origins: environment.origins });
  }
  const [old, current] = instances;
  const directions = [[old, current], [current, old]];
  const keyFor = (email, tier = undefined) =>
    createApiKey({ env: { ...env, GATEWAY_CONFIG: undefined } }, { email, tier });

  async function run({ cwd }, ...args: string[]) {
    const child = stack.use(spawnDeno(["run", "-A", "cli.ts", ...args], { cwd, env }));
    assert.ok((await child.status).success, child.output());
  }

  await t.step("what one revokes or suspends gets no call or message from the other", async () => {
    const ended = await Promise.all(directions.map(async ([actor, other], index) => {
      const tokens = await signIn(old);
      const key = await keyFor(`revoked${index}@example.com`);
      const suspended = await keyFor(`suspended${index}@example.com`);
      const clients = await Promise.all(
        [tokens.access_token, key.key, suspended.key].map((token) => connect(other, { token })),
      );
      for (const client of clients) assert.equal(await statusOf(client), 200);
      const streams = await Promise.all(clients.map(async (one) => stack.use(await one.listen())));
      await Promise.all([
        revoke(actor, tokens.client, tokens.refresh_token).then((reply) => reply.text()),
        run(actor, "keys", "revoke", key.id),
        run(actor, "users", "suspend", suspended.owner),
      ]);
      return { clients, streams };
    }));
    await sleep(5000);
    for (const { clients } of ended) {
      const statuses = await Promise.all(clients.map((client) => statusOf(client)));
      assert.ok(statuses.every((status) => status === 401 || status === 403), `${statuses}`);
    }
    // The release closes its streams on a timer, up to a second later.
    await Promise.all(ended[1].streams.map((stream) => stream.ended));
    backend.broadcast("notifications/tools/list_changed");
    for (const stream of ended.flatMap(({ streams }) => streams)) {
      await stream.ended;
      assert.deepEqual(stream.messages, []);
    }
  });

  await t.step("together they admit exactly the rate limit", async () => {
    const { key: token } = await keyFor("slow@example.com", "slow");
    const admitted = new Map<string, number>();
    for (let turn = 0, status = 200; status === 200; turn++) {
      const client = new McpClient(instances[turn % 2], { era: "modern", token });
      const reply = await client.request("tools/call", { name: "one_echo" });
      const window = reply.headers.get("x-ratelimit-reset");
      status = reply.status;
      if (status === 200) admitted.set(window, (admitted.get(window) ?? 0) + 1);
      else assert.deepEqual([status, admitted.get(window)], [429, 9]);
      // A pause makes the new instance lease without reading first.
      if (turn === 2) await sleep(1100);
    }
  });

  await t.step("together they spend exactly the credits", async () => {
    const { key: token } = await keyFor("poor@example.com", "poor");
    const paid = [];
    for (const instance of [current, old, current, old, current]) {
      const client = new McpClient(instance, { era: "modern", token });
      paid.push(!!(await client.request("tools/call", { name: "one_paid" })).result);
    }
    assert.deepEqual(paid, [true, true, true, false, false]);
  });

  await t.step("a message from one reaches a stream that the other holds", async () => {
    backend.script.on["tools/call"] = (call) => {
      call.notify("notifications/tools/list_changed");
      return text("changed");
    };
    await Promise.all(directions.map(async ([sender, holder], index) => {
      const { key: token } = await keyFor(`listener${index}@example.com`);
      const client = await connect(holder, { token });
      await using stream = await client.listen();
      await client.at(sender).call("one_echo");
      await stream.first("notifications/tools/list_changed");
    }));
  });
});
