import { ConnectError } from "../../backends/credentials/personal/errors.ts";
import type { OperatorServices } from "../services.ts";
import { fail, type Finding, ok, reasonOf } from "./finding.ts";

/** Goes as far towards connecting an account at a backend as it can without a person. */
export async function checkPersonalOAuth(
  name: string,
  core: Pick<OperatorServices, "connectedAccounts">,
): Promise<Finding> {
  const subject = `OAuth of backend ${name}`;
  try {
    const accounts = (await core.connectedAccounts()).get(name)!;
    const issuer = await (await accounts.oauth()).check();
    return ok(subject, `People connect their accounts at ${issuer}`);
  } catch (error) {
    return error instanceof ConnectError && error.fix
      ? fail(subject, error.problem, `In mcpServers.${name}.auth, ${error.fix}.`)
      : fail(subject, reasonOf(error), `Check the backend's "url" and "auth", and try again.`);
  }
}
