import { boundedFetch } from "../../base/bounded_fetch.ts";
import { SECOND } from "../../base/clock.ts";
import { teamOrigin } from "../../base/config/mod.ts";
import { randomId } from "../../base/crypto/random.ts";
import { discoveredUrl } from "../../identity/issuers/discovery.ts";
import { introspector } from "../../identity/issuers/introspector.ts";
import type { OperatorServices } from "../services.ts";
import { fail, type Finding, ok, pluralize, reasonOf } from "./finding.ts";
import { countKeys } from "./key_sets.ts";

/** One check for each external issuer under `credentials`. */
export function issuerChecks(
  core: Pick<OperatorServices, "settings" | "clock" | "fetch" | "secrets">,
): (() => Promise<Finding[]>)[] {
  const { clock, secrets } = core;
  const { jwt, idJag, introspection, cloudflareAccess } = core.settings.config.credentials;
  const fetch = boundedFetch(core.fetch, { peer: "The issuer", clock, timeoutMs: 5 * SECOND });

  function check(key: string, fix: string, work: () => Promise<string>): () => Promise<Finding[]> {
    const subject = `credentials.${key}`;
    return () =>
      work().then((text) => [ok(subject, text)], (error) => [fail(subject, reasonOf(error), fix)]);
  }

  async function keysAt(url: string): Promise<string> {
    return `Publishes ${pluralize(await countKeys(url, fetch), "signing key")}`;
  }

  const checks = Object.entries({ jwt, idJag }).flatMap(([key, entries]) =>
    entries.map(({ issuer, jwksUrl }, at) =>
      check(
        `${key}[${at}]`,
        'Check that "issuer" is exactly the iss of its tokens. If it publishes no metadata, give ' +
          '"jwksUrl".',
        async () => keysAt(jwksUrl ?? await discoveredUrl(issuer, "jwks_uri", { fetch, clock })()),
      )
    )
  );
  if (introspection) {
    const fix =
      'Check "issuer" or "url", and for a 401 "clientId", "clientSecret" and "clientAuth".';
    checks.push(check("introspection", fix, async () => {
      const { active } = await introspector(introspection, { fetch, clock, secrets })(randomId());
      if (active) throw new Error("It calls a made-up token active");
      return "Accepts the gateway's client, and refuses a made-up token";
    }));
  }
  if (cloudflareAccess) {
    const url = `${teamOrigin(cloudflareAccess.team)}/cdn-cgi/access/certs`;
    const fix = 'Check that "team" is the name before .cloudflareaccess.com.';
    checks.push(check("cloudflareAccess", fix, () => keysAt(url)));
  }
  return checks;
}
