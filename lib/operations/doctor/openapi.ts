import { networkOf } from "../../backends/transport/backend_tls.ts";
import { sendWithTimeout } from "../../backends/transport/send_with_timeout.ts";
import type { BackendConfig } from "../../base/config/mod.ts";
import type { OperatorServices } from "../services.ts";
import { credentialFix } from "./credential_problems.ts";
import { fail, type Finding, ok, reasonOf } from "./finding.ts";

/**
 * An OpenAPI backend's tools come from its document, so listing them says nothing of the API. This
 * asks for its base URL with `HEAD`, and takes any status as an answer.
 */
export async function checkApi(
  subject: string,
  config: BackendConfig,
  core: OperatorServices,
): Promise<Finding> {
  try {
    await sendWithTimeout(core.clock, async (signal) => {
      const { body } = await networkOf(config, core).send(config.url, {
        method: "HEAD",
        headers: {},
        signal,
      });
      await body?.getReader().cancel();
    });
    return ok(
      subject,
      "The API answers. No operation was called, so it has not checked the credential",
    );
  } catch (error) {
    const message = `The API could not be reached: ${reasonOf(error)}`;
    return fail(
      subject,
      message,
      credentialFix(error, config) ?? 'Start it, or correct its "url".',
    );
  }
}
