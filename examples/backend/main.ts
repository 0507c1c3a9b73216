import { startNotesBackend } from "./server.ts";

const gateway = Deno.env.get("GATEWAY_URL");
const serviceToken = Deno.env.get("SERVICE_TOKEN");
if (!gateway && !serviceToken) {
  console.error("Set GATEWAY_URL to the gateway's origin, or SERVICE_TOKEN to a secret it sends.");
  Deno.exit(1);
}

const { url } = startNotesBackend({
  ...gateway && { gateway, audience: Deno.env.get("BACKEND_URL") },
  ...serviceToken && { serviceToken },
  hostname: Deno.env.get("HOST"),
  port: Number(Deno.env.get("PORT") ?? 8100),
});
console.log(`The notes backend is at ${url}`);
