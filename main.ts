import { ConfigError, createGateway } from "./gateway.ts";
import { describeError, UnavailableError } from "./lib/base/errors.ts";
import { serve } from "./serve.ts";

try {
  serve(await createGateway());
} catch (error) {
  if (!(error instanceof ConfigError || error instanceof UnavailableError)) throw error;
  console.error(error instanceof ConfigError ? error.message : describeError(error));
  Deno.exit(1);
}
