import { SAML, SamlStatusError, ValidateInResponseTo } from "@node-saml/node-saml";
import { certificateBody, type SamlConfig } from "../../../base/config/saml_schema.ts";
import { SignInError } from "../provider.ts";
import { type Assertion, CLOCK_SKEW_MS, readAssertion } from "./assertion.ts";
import { refuseCostlyXml } from "./costly_xml.ts";
import { xmlOf } from "./size.ts";

const DENIAL = /:status:(AuthnFailed|RequestDenied)\b/;

/** The gateway's own names at one identity provider. */
export interface SamlUrls {
  readonly entityId: string;
  readonly consumerUrl: string;
}

/** All use of the SAML library. It is slow to load, so import this module with `import()` only. */
export class ServiceProvider {
  readonly #config: SamlConfig;
  readonly #urls: SamlUrls;

  constructor(config: SamlConfig, urls: SamlUrls) {
    this.#config = config;
    this.#urls = urls;
  }

  metadata(): string {
    return this.#library().generateServiceProviderMetadata(null);
  }

  /** An authentication request, in the HTTP-Redirect binding. */
  async requestUrl(requestId: string, relayState: string): Promise<URL> {
    return new URL(await this.#library(requestId).getAuthorizeUrlAsync(relayState, {}));
  }

  /** The signed assertion in a `SAMLResponse`. @throws {SignInError} */
  async verify(response: string, now: number): Promise<Assertion> {
    try {
      const { usesSha1 } = refuseCostlyXml(xmlOf(response));
      const { profile } = await this.#library()
        .validatePostResponseAsync({ SAMLResponse: response });
      if (usesSha1) throw new Error("The signature uses SHA-1. Have it use SHA-256");
      const signed = profile?.getAssertion?.().Assertion;
      return readAssertion(signed, { recipient: this.#urls.consumerUrl, now });
    } catch (error) {
      // The library's messages quote the response.
      const cause = new Error((error instanceof Error ? error.message : "").slice(0, 300));
      throw error instanceof SamlStatusError && DENIAL.test(error.xmlStatus)
        ? new SignInError("denied", "The sign-in was cancelled or refused", { cause })
        : new SignInError("invalid", "The identity provider's answer could not be accepted", {
          cause,
        });
    }
  }

  #library(requestId?: string): SAML {
    const { entityId, consumerUrl } = this.#urls;
    return new SAML({
      issuer: entityId,
      audience: entityId,
      callbackUrl: consumerUrl,
      entryPoint: this.#config.signInUrl,
      idpIssuer: this.#config.issuer,
      idpCert: this.#config.certificates.map(certificateBody),
      wantAssertionsSigned: true,
      wantAuthnResponseSigned: false,
      acceptedClockSkewMs: CLOCK_SKEW_MS,
      // The library would take any request that is open. It has to be this browser's.
      validateInResponseTo: ValidateInResponseTo.never,
      // Its defaults demand an email address and a password, which shuts out passkeys and Kerberos.
      identifierFormat: null,
      disableRequestedAuthnContext: true,
      ...requestId && { generateUniqueId: () => requestId },
    });
  }
}
