// The "client" that the suite starts for each scenario. It hands the scenario to `client_run.ts`.
const [runner, url] = Deno.args;
const response = await fetch(runner, {
  method: "POST",
  body: JSON.stringify({
    name: Deno.env.get("MCP_CONFORMANCE_SCENARIO"),
    context: JSON.parse(Deno.env.get("MCP_CONFORMANCE_CONTEXT") ?? "{}"),
    url,
  }),
});
Deno.exit(response.ok ? 0 : 1);
