const backend = Deno.env.get("BACKEND")!;

Deno.serve(
  { hostname: "127.0.0.1", port: Number(Deno.env.get("PORT")) },
  ({ method, headers, body }) => fetch(backend, { method, headers, body }),
);
