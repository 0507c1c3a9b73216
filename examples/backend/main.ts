import { startNotesBackend } from "./server.ts";

const serviceToken = Deno.env.get("SERVICE_TOKEN");
if (!serviceToken) {
  console.error("Set SERVICE_TOKEN to the secret that the gateway sends as X-Service-Token.");
  Deno.exit(1);
}

const { url } = startNotesBackend({
  serviceToken,
  hostname: Deno.env.get("HOST"),
  port: Number(Deno.env.get("PORT") ?? 8100),
});
console.log(`The notes backend is at ${url}`);
