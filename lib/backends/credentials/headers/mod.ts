import type { BackendConfig } from "../../../base/config/mod.ts";
import type { Secrets } from "../../../identity/secrets/secrets.ts";
import type { BackendCredential, CredentialHeaders } from "../credential.ts";

/** A backend's `headers` setting. Its secrets are resolved for each request, so they can rotate. */
export function configuredHeaders(
  templates: BackendConfig["headers"],
  secrets: Secrets,
): BackendCredential<never> {
  const entries = Object.entries(templates).map(([name, value]) => [name.toLowerCase(), value]);
  return {
    async headersFor(): Promise<CredentialHeaders> {
      const headers: Record<string, string> = {};
      for (const [name, template] of entries) {
        const value = await secrets.resolveHeader(name, template);
        if (value) headers[name] = value;
      }
      return headers;
    },
  };
}
