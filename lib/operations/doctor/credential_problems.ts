import { TokenRefusedError } from "../../backends/credentials/tokens/errors.ts";
import { TlsSettingError } from "../../backends/transport/backend_tls.ts";
import type { BackendConfig } from "../../base/config/mod.ts";
import { UnavailableError } from "../../base/errors.ts";

const CHECK_TARGET = 'Check "auth.resource" and "auth.audience" against what the server knows.';
const ALLOW_GRANT = "Allow this grant for the client, at the authorization server.";

/** By the error code of RFC 6749 §5.2 or RFC 8707 §2. */
const TOKEN_FIXES: Readonly<Record<string, string>> = {
  invalid_client: 'Check "auth.clientId" and its "clientSecret" or "privateKey", which may have ' +
    "expired. A token exchange without them uses the login's.",
  unauthorized_client: ALLOW_GRANT,
  unsupported_grant_type: ALLOW_GRANT,
  invalid_scope: 'Check "auth.scopes" against what the client may ask for.',
  invalid_target: CHECK_TARGET,
  invalid_resource: CHECK_TARGET,
  invalid_response:
    'Check that "auth.tokenUrl" is the token endpoint, or that "auth.issuer" is right.',
};

/** As rustls words them for `fetch`, and as Node does for the connection pool. */
const CERTIFICATE_FIXES: readonly (readonly [RegExp, string])[] = [
  [
    /CaUsedAsEndEntity/,
    "Its certificate is marked as an authority (CA:TRUE). Reissue it with: openssl req -x509 " +
    "-newkey rsa:2048 -nodes -days 365 -keyout key.pem -out cert.pem -subj /CN=HOST -addext " +
    "subjectAltName=DNS:HOST -addext basicConstraints=critical,CA:FALSE. Then put cert.pem's " +
    'text in "tls": { "ca": … }.',
  ],
  [
    /CertificateRequired|certificate required/i,
    'It wants a client certificate. Give it "tls": { "cert": …, "key": … }.',
  ],
  [
    /alert.{0,20}(unknown ?ca|certificate|decrypt ?error)/i,
    'It does not accept the client certificate. Put one that it trusts in "tls.cert".',
  ],
  [/certificate.{0,12}expired/i, "Its certificate has expired. Renew it."],
  [
    /not ?valid ?for ?name|altnames|does not contain a DNS name/i,
    "Use a host name that its certificate lists, or reissue that with a subjectAltName.",
  ],
  [
    /UnknownIssuer|BadSignature|self.signed|unable to (verify|get)/i,
    'Put the certificate of its authority, as PEM text, in "tls": { "ca": … }, or set DENO_CERT.',
  ],
];

function causesOf(error: unknown): Error[] {
  const causes: Error[] = [];
  for (let one = error; one instanceof Error && causes.length < 8; one = one.cause) {
    causes.push(one);
  }
  return causes;
}

/** What to do if a backend's token or a certificate is why it could not be listed. */
export function credentialFix(error: unknown, { tls }: BackendConfig): string | undefined {
  if (error instanceof TokenRefusedError) {
    return Object.hasOwn(TOKEN_FIXES, error.code)
      ? TOKEN_FIXES[error.code]
      : "Check \"auth\" against the client's settings, and read the authorization server's log.";
  }
  const causes = causesOf(error);
  if (causes.some((cause) => cause instanceof TlsSettingError)) {
    return 'Correct "tls". Each of its settings holds PEM text, and "key" must belong to "cert".';
  }
  const text = causes.map(({ message }) => message).join(" ");
  const fix = CERTIFICATE_FIXES.find(([pattern]) => pattern.test(text))?.[1];
  if (fix) return fix;
  if (error instanceof UnavailableError && error.message.startsWith("The authorization server")) {
    return 'Check that "auth.tokenUrl" or "auth.issuer" is right, and that the server is up.';
  }
  // Under TLS 1.3, a server that refuses the client's certificate may seem only to hang up.
  if (
    tls &&
    /other side closed|reset|broken pipe|EPIPE|connection closed|closed connection/i.test(text)
  ) {
    return 'It may want a client certificate, or another one. Check "tls.cert" and "tls.key".';
  }
}
