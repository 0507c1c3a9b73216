import { referencesIn } from "../../base/config/references.ts";
import { signingSecretFormat } from "../../base/config/signing_secrets.ts";
import type { Reference, SecretSetting } from "../../base/config/mod.ts";
import type { Secrets } from "../../identity/secrets/secrets.ts";
import { fail, type Finding, ok, reasonOf } from "./finding.ts";

function fixFor({ store, name }: Reference): string {
  if (store === "kv") return `store it with "secrets set ${name}"`;
  if (store === "env") return `set the variable ${name}`;
  return `check that Infisical has ${name}, and that the identity under "infisical" may read it`;
}

/** Fetches a secret as the gateway would, and says nothing of its value. */
export async function checkSecret(
  { setting, template, header }: SecretSetting,
  secrets: Secrets,
): Promise<Finding[]> {
  const references = referencesIn(template);
  if (references.length === 0) return [];
  const subject = `secret ${references.map(({ store, name }) => `${store}:${name}`).join(", ")}`;
  const fix = `To mend it, ${references.map(fixFor).join(", or ")}.`;
  try {
    const value =
      await (header ? secrets.resolveHeader(header, template) : secrets.resolve(template));
    const format = signingSecretFormat(setting);
    if (format && !format.keyOf(value)) {
      return [fail(subject, `${setting} ${format.rule}`, fix)];
    }
    return [ok(subject, `Is there for ${setting}`)];
  } catch (error) {
    return [fail(subject, `${setting}: ${reasonOf(error)}`, fix)];
  }
}
