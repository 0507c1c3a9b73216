// What the handshake and the list wait for on a new instance, behind a slow backend.
import { setTimeout as sleep } from "node:timers/promises";
import { startGateway } from "../../support/gateway.ts";
import { connect } from "../../support/mcp.ts";
import { signIn } from "../../support/oauth_client.ts";
import { startScriptedBackend } from "../../support/scripted_backend.ts";
import type { Bench } from "../bench.ts";

const BACKEND_MS = 800;
const TARGET = { atMost: 300 };

async function timed<Result>(samples: number[], work: () => Promise<Result>): Promise<Result> {
  const startedAt = performance.now();
  const result = await work();
  samples.push(performance.now() - startedAt);
  return result;
}

export async function hostedCatalog(bench: Bench): Promise<void> {
  for (const era of bench.options.eras) {
    await using backend = startScriptedBackend({ era });
    await using gateway = await startGateway({ config: { mcpServers: { one: backend.config() } } });
    const known = { era, token: (await signIn(gateway, "analyst")).access_token };
    const newcomer = { era, token: (await signIn(gateway, "ops")).access_token };
    await (await connect(gateway, known)).toolNames();
    backend.script.intercept = () => sleep(BACKEND_MS);
    const [handshakes, lists, firstHandshakes]: number[][] = [[], [], []];
    for (let round = 0; round < bench.options.rounds; round++) {
      await gateway.restart();
      const client = await timed(handshakes, () => connect(gateway, known));
      const names = await timed(lists, () => client.toolNames());
      if (names.join() !== "one_echo") throw new Error(`The list was [${names}]`);
      // With other capabilities, the gateway has no copy for this caller in any round.
      const capabilities = { experimental: { [`round${round}`]: {} } };
      await timed(firstHandshakes, () => connect(gateway, { ...newcomer, capabilities }));
    }
    const title = `Backend + ${BACKEND_MS} ms, new instance, ${era}`;
    bench.record(`${title}: handshake`, handshakes, "ms", TARGET);
    bench.record(`${title}: list`, lists, "ms", TARGET);
    bench.record(`${title}: a new caller's handshake`, firstHandshakes, "ms", TARGET);
  }
}
