// A gateway as main.ts starts it, but on a faulty database. `POST /weather` steers the faults.
import { createGateway } from "../../gateway.ts";
import { systemClock } from "../../lib/base/clock.ts";
import { openKv } from "../../lib/base/store/mod.ts";
import { serve } from "../../serve.ts";
import { faultyKv, type Weather } from "./faulty_kv.ts";
import { seeded } from "./random.ts";

const { seed, sabotage } = JSON.parse(Deno.args[0]);
const weather: Weather = { isStormy: false, isDown: false, ahead: 0 };
const random = seeded(seed);
const report = (fault: string) => console.error(`fault: ${fault}`);

const resending: typeof fetch = async (input, init) => {
  const isCall = init?.body instanceof Blob && (await init.body.text()).includes('"tools/call"');
  if (isCall && random.chance(0.1)) await (await fetch(input, init)).body?.cancel();
  return await fetch(input, init);
};

const gateway = await createGateway({
  kv: faultyKv(await openKv(Deno.env.get("GATEWAY_KV")), { weather, random, sabotage, report }),
  clock: { ...systemClock, now: () => Date.now() + weather.ahead },
  fetch: sabotage.includes("resend") ? resending : undefined,
  stdout() {},
});

serve({
  ...gateway,
  async fetch(request, info) {
    if (!request.url.endsWith("/weather")) return await gateway.fetch(request, info);
    Object.assign(weather, await request.json());
    return new Response(null, { status: 204 });
  },
});
