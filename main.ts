import { ConfigError, createGateway } from "./gateway.ts";
import { describeError, UnavailableError } from "./lib/base/errors.ts";
import { processEnv } from "./lib/base/config/process_env.ts";
import { serve, serveUnconfigured } from "./serve.ts";

const env = await processEnv().catch((error) => {
  console.error(error instanceof ConfigError ? error.message : error);
  Deno.exit(1);
});
// Deploy Classic, which deployctl releases to, says what it is by this variable alone.
if (env.DENO_DEPLOYMENT_ID) env.DENO_DEPLOY ??= "true";

try {
  serve(await createGateway({ env }));
} catch (error) {
  if (!(error instanceof ConfigError || error instanceof UnavailableError)) throw error;
  console.error(error instanceof ConfigError ? error.message : describeError(error));
  if (env.DENO_DEPLOY === "true" && env.DENO_TIMELINE !== "production") serveUnconfigured(env);
  else Deno.exit(1);
}
