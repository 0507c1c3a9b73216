import assert from "node:assert/strict";
import samlify from "samlify";

export const IDP_ISSUER = "https://idp.example.com/saml";
const SAML = "urn:oasis:names:tc:SAML:2.0";

// The requests that it reads come from the gateway under test, so no XSD is applied.
samlify.setSchemaValidator({ validate: () => Promise.resolve("skipped") });

/** A new key and its self-signed certificate, from the `openssl` command. */
export async function newCertificate() {
  const args = "req -x509 -newkey rsa:2048 -nodes -subj /CN=idp.example.com -keyout -".split(" ");
  const { success, stdout } = await new Deno.Command("openssl", { args }).output();
  assert.ok(success, "openssl made no certificate");
  const [key, certificate] = new TextDecoder().decode(stdout).split(/(?=-----BEGIN CERT)/);
  return { key, certificate };
}

/** The settings of a gateway that trusts this signer. */
export function samlLogin({ certificate }: { certificate: string }) {
  const signInUrl = "https://idp.example.com/sso";
  return { type: "saml", issuer: IDP_ISSUER, signInUrl, certificates: [certificate] };
}

/** A time, so many minutes from now. */
export function inMinutes(minutes: number) {
  return new Date(Date.now() + minutes * 60_000).toISOString();
}

function responseXml(facts) {
  const { issuer, recipient, requestId, issuedAt } = facts;
  const answers = (id) => id ? ` InResponseTo="${id}"` : "";
  const attributes = facts.attributes.map(([name, ...values]) =>
    `<saml:Attribute Name="${name}">${
      values.map((value) =>
        `<saml:AttributeValue xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="xs:string">${value}</saml:AttributeValue>`
      ).join("")
    }</saml:Attribute>`
  );
  return [
    `<samlp:Response xmlns:samlp="${SAML}:protocol" xmlns:saml="${SAML}:assertion"`,
    ` ID="_${crypto.randomUUID()}" Version="2.0" IssueInstant="${issuedAt}"`,
    ` Destination="${recipient}"${answers(requestId)}><saml:Issuer>${issuer}</saml:Issuer>`,
    `<samlp:Status><samlp:StatusCode Value="${SAML}:status:Success"/></samlp:Status>`,
    `<saml:Assertion ID="_${crypto.randomUUID()}" Version="2.0" IssueInstant="${issuedAt}">`,
    `<saml:Issuer>${issuer}</saml:Issuer><saml:Subject>`,
    `<saml:NameID Format="${facts.format}">${facts.nameId}</saml:NameID>`,
    `<saml:SubjectConfirmation Method="${SAML}:cm:${facts.method}"><saml:SubjectConfirmationData`,
    ` NotOnOrAfter="${facts.bearerUntil}" Recipient="${recipient}"${answers(facts.answers)}/>`,
    `</saml:SubjectConfirmation></saml:Subject>`,
    `<saml:Conditions NotBefore="${facts.notBefore}" NotOnOrAfter="${facts.notOnOrAfter}">`,
    `<saml:AudienceRestriction><saml:Audience>${facts.audience}</saml:Audience>`,
    `</saml:AudienceRestriction></saml:Conditions>`,
    facts.authenticated ? `<saml:AuthnStatement AuthnInstant="${issuedAt}"/>` : "",
    `<saml:AttributeStatement>${attributes.join("")}</saml:AttributeStatement>`,
    `</saml:Assertion></samlp:Response>`,
  ].join("");
}

/**
 * Has samlify read the gateway's metadata and its request, and sign an answer with `changes` laid
 * over a good one. Gives the form that a browser would post.
 */
export async function answerRequest(metadata: string, url: URL, signer, changes = {}) {
  const { signs = "assertion", algorithm } = changes;
  const sp = samlify.ServiceProvider({
    metadata: signs === "response" ? metadata.replace('WantAssertionsSigned="true"', "") : metadata,
    wantMessageSigned: signs !== "assertion",
  });
  const service = [{ Binding: `${SAML}:bindings:HTTP-Redirect`, Location: url.origin }];
  const idp = samlify.IdentityProvider({
    entityID: IDP_ISSUER,
    privateKey: signer.key,
    ...algorithm && { requestSignatureAlgorithm: algorithm },
    signingCert: signer.certificate,
    singleSignOnService: service,
    singleLogoutService: service,
  });
  const query = Object.fromEntries(url.searchParams);
  const request = await idp.parseLoginRequest(sp, "redirect", { query });
  const action = sp.entityMeta.getAssertionConsumerService("post");
  assert.equal(request.extract.request.assertionConsumerServiceUrl, action);
  const context = responseXml({
    issuer: IDP_ISSUER,
    audience: sp.entityMeta.getEntityID(),
    recipient: action,
    requestId: request.extract.request.id,
    answers: request.extract.request.id,
    issuedAt: inMinutes(0),
    notBefore: inMinutes(0),
    notOnOrAfter: inMinutes(5),
    bearerUntil: inMinutes(5),
    method: "bearer",
    authenticated: true,
    format: `${SAML}:nameid-format:persistent`,
    nameId: "analyst-1",
    attributes: [["email", "Analyst@example.com"], ["groups", "analysts", "staff"]],
    ...changes,
  });
  const signed = await idp.createLoginResponse(
    sp,
    request,
    "post",
    {},
    () => ({ id: "", context }),
  );
  return { action, fields: { SAMLResponse: signed.context, RelayState: query.RelayState } };
}
