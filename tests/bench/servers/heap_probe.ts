// Preloaded into the gateway. Tells its heap's size after a full collection; needs --expose-gc.
declare function gc(): void;

Deno.serve({ hostname: "127.0.0.1", port: Number(Deno.env.get("CONTROL_PORT")) }, () => {
  gc();
  return Response.json(Deno.memoryUsage());
}).unref();
