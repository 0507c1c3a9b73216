// `deno task dev`: the gateway on your configuration if there is one, and else the demo.
import { existsSync } from "node:fs";
import { devPort, devUrl, isPortFree } from "./dev_address.ts";
import { hideKnownNotices } from "./known_notices.ts";
import { watchGateway } from "./watch_gateway.ts";

const port = devPort();
if (!isPortFree(port)) {
  console.error(
    `Port ${port} is in use, perhaps by another "deno task dev". Stop that, or pick another port:` +
      `\n  PORT=${port + 1} deno task dev`,
  );
  Deno.exit(1);
}

const config = Deno.env.get("GATEWAY_CONFIG") || ["gateway.jsonc", "gateway.json"].find(existsSync);
if (config) {
  Deno.exit(await watchGateway(config, devUrl(port)));
} else {
  hideKnownNotices();
  const { runDemoStack } = await import("./demo_stack.ts");
  await runDemoStack(devUrl(port));
  Deno.exit(0);
}
