// The gateway on a metered KV file. Each request to the control port answers with the counts.
import { createGateway } from "../../../gateway.ts";
import { serve } from "../../../serve.ts";
import { TestClock } from "../../support/clock.ts";
import { KvMeter } from "./metered_kv.ts";

/** Time moves in steps, so that timers which set further timers fire as they would. */
const STEP_MS = 250;

const env = Deno.env.toObject();
const meter = new KvMeter();
const clock = env.MOVABLE_CLOCK ? new TestClock() : undefined;
const kv = meter.wrap(await Deno.openKv(env.GATEWAY_KV));

Deno.serve({ hostname: "127.0.0.1", port: Number(env.CONTROL_PORT) }, async (request) => {
  const query = new URL(request.url).searchParams;
  if (query.has("delay")) meter.delayMs = Number(query.get("delay"));
  for (let left = Number(query.get("advance")); left > 0; left -= STEP_MS) {
    await meter.idle();
    clock!.advance(Math.min(left, STEP_MS));
  }
  await meter.idle();
  return Response.json(meter.counts);
});

serve(await createGateway({ env, kv, clock }));
