import { AdminError } from "../../base/admin_error.ts";
import { loginSchema } from "../../base/config/login_schema.ts";

/** A setting of a sign-in. Its value goes to the env file. */
export interface LoginField {
  readonly key: string;
  readonly variable: string;
  readonly label: string;
  readonly isSecret?: boolean;
  readonly isList?: boolean;
  /** It says who is admitted, which the admin's email can do as well. */
  readonly admits?: boolean;
}

export interface LoginKind {
  readonly type: string;
  readonly title: string;
  readonly fields: readonly LoginField[];
  /** What to enter at the provider. */
  steps(origin: string): string[];
}

function clientFields(prefix: string): LoginField[] {
  return [
    { key: "clientId", variable: `${prefix}_CLIENT_ID`, label: "Client ID" },
    {
      key: "clientSecret",
      variable: `${prefix}_CLIENT_SECRET`,
      label: "The client secret",
      isSecret: true,
    },
  ];
}

/** By the word for `--login`, which also names the entry of `login`. */
export const LOGINS: Readonly<Record<string, LoginKind>> = {
  password: { type: "password", title: "The gateway's own accounts", fields: [], steps: () => [] },
  oidc: {
    type: "oidc",
    title: "OpenID Connect: Entra ID, Okta, Keycloak and others",
    fields: [
      { key: "issuer", variable: "OIDC_ISSUER", label: "Issuer URL" },
      ...clientFields("OIDC"),
    ],
    steps: (origin) => [
      "At your OpenID provider, register a web application with a client secret:",
      `  Redirect URI  ${origin}/callback`,
      "  Grants        authorization code, refresh token",
      "  Claims        email, and groups if access rules will name them",
    ],
  },
  google: {
    type: "google",
    title: "Google",
    fields: [...clientFields("GOOGLE"), {
      key: "domains",
      variable: "GOOGLE_DOMAIN",
      label: "Workspace domain whose people may sign in",
      isList: true,
      admits: true,
    }],
    steps: (origin) => [
      'In the Google Cloud console, create an OAuth client of the type "Web application":',
      `  Redirect URI  ${origin}/callback`,
    ],
  },
  github: {
    type: "github",
    title: "GitHub",
    fields: [...clientFields("GITHUB"), {
      key: "organizations",
      variable: "GITHUB_ORGANIZATION",
      label: "Organization whose members may sign in",
      isList: true,
      admits: true,
    }],
    steps: (origin) => [
      "In your GitHub organization's developer settings, create an OAuth app:",
      `  Homepage URL  ${origin}`,
      `  Callback URL  ${origin}/callback`,
    ],
  },
  saml: {
    type: "saml",
    title: "SAML",
    fields: [
      { key: "issuer", variable: "SAML_ISSUER", label: "The provider's entity ID" },
      { key: "signInUrl", variable: "SAML_SIGN_IN_URL", label: "Its sign-in URL (HTTP-Redirect)" },
      {
        key: "certificates",
        variable: "SAML_CERTIFICATE",
        label: "Its signing certificate, as a PEM file or as base64",
        isList: true,
      },
    ],
    steps: (origin) => [
      "At your SAML provider, add an application:",
      `  Entity ID  ${origin}/saml/saml/metadata`,
      `  ACS URL    ${origin}/saml/saml/acs`,
      "  Assertion  signed and not encrypted, with a persistent NameID and an email attribute",
    ],
  },
  access: {
    type: "cloudflare-access",
    title: "Cloudflare Access",
    fields: [
      { key: "team", variable: "ACCESS_TEAM_DOMAIN", label: "Team name" },
      ...clientFields("ACCESS"),
    ],
    steps: (origin) => [
      "In Cloudflare Access, add a SaaS application that uses OIDC, and give it a policy:",
      `  Redirect URL    ${origin}/callback`,
      "  Scopes          openid, email, profile, groups",
      "  PKCE            on",
      "  Refresh tokens  on, so that the gateway can check people again",
    ],
  },
};

/** Judges one value as the gateway will. @throws {AdminError} */
export function assertLoginValue({ type }: LoginKind, field: LoginField, value: string): void {
  const { error } = loginSchema.safeParse({ type, [field.key]: field.isList ? [value] : value });
  const issue = error?.issues.find(({ path }) => path[0] === field.key);
  if (issue) throw new AdminError("invalid", `${field.label}: ${issue.message}`);
}
