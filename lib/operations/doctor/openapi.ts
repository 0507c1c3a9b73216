import { sendWithTimeout } from "../../backends/transport/send_with_timeout.ts";
import type { OperatorServices } from "../services.ts";
import { fail, type Finding, ok, reasonOf } from "./finding.ts";

/**
 * An OpenAPI backend's tools come from its document, so listing them says nothing of the API. This
 * asks for its base URL with `HEAD`, and takes any status as an answer.
 */
export async function checkApi(
  subject: string,
  url: string,
  { transport, clock }: Pick<OperatorServices, "transport" | "clock">,
): Promise<Finding> {
  try {
    await sendWithTimeout(clock, async (signal) => {
      const { body } = await transport.send(url, { method: "HEAD", headers: {}, signal });
      await body?.getReader().cancel();
    });
    return ok(subject, "The API answers. No operation was called, so no credential was tried");
  } catch (error) {
    const message = `The API could not be reached: ${reasonOf(error)}`;
    return fail(subject, message, 'Start it, or correct its "url".');
  }
}
