import assert from "node:assert/strict";
import { MINUTE } from "../../lib/base/clock.ts";
import { newBrowser } from "../support/browser.ts";
import { startGateway } from "../support/gateway.ts";
import { assertErrorPage, pingStatus } from "../support/oauth_checks.ts";
import { register } from "../support/oauth_client.ts";
import { answerRequest, IDP_ISSUER, inMinutes, newCertificate } from "../support/saml_idp.ts";
import {
  assertDenied,
  identityOf,
  leaveForProvider,
  tokensFrom,
} from "../support/sign_in_steps.ts";

const TRANSIENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";
const RSA_SHA1 = "http://www.w3.org/2000/09/xmldsig#rsa-sha1";
const ASSERTION = /<saml:Assertion.*<\/saml:Assertion>/s;
const SIGNATURE = /<ds:Signature.*<\/ds:Signature>/s;

/** A copy of the signed assertion that names somebody else. */
function forgedFrom(xml) {
  return ASSERTION.exec(xml)[0].replace("analyst-1", "admin-1");
}

Deno.test("sign-in with SAML", async (t) => {
  const [current, next, untrusted] = await Promise.all([1, 2, 3].map(newCertificate));
  const corp = {
    type: "saml",
    issuer: IDP_ISSUER,
    signInUrl: "https://idp.example.com/sso?app=1",
    certificates: [current.certificate, next.certificate.replace(/-.*-|\n/g, "")],
  };
  await using gateway = await startGateway({ access: false, config: { login: { corp } } });
  const client = await register(gateway);
  const metadata = await (await gateway.fetch("/saml/corp/metadata")).text();

  /** Goes as far as the provider's form. `edit` changes the XML after it was signed. */
  async function begin({ signer = current, edit = (xml) => xml, ...changes } = {}) {
    const begun = await leaveForProvider(gateway, client);
    const { action, fields } = await answerRequest(metadata, begun.providerUrl, signer, changes);
    fields.SAMLResponse = btoa(edit(atob(fields.SAMLResponse)));
    const post = (more) => ({ method: "POST", body: new URLSearchParams({ ...fields, ...more }) });
    return { ...begun, action, fields, post };
  }
  async function attempt(changes) {
    const { browser, request, action, post } = await begin(changes);
    return { browser, request, page: await browser.open(action, post()) };
  }
  const identify = async (changes) =>
    identityOf(gateway, await tokensFrom(gateway, await attempt(changes)));

  await t.step("a signed assertion signs in, and no URL says who", async () => {
    const result = await attempt();
    const tokens = await tokensFrom(gateway, result);
    assert.equal(await pingStatus(gateway, tokens.access_token), 200);
    assert.deepEqual(await identityOf(gateway, tokens), {
      provider: "corp",
      subject: "analyst-1",
      email: "analyst@example.com",
      groups: ["analysts", "staff"],
    });
    for (const { url } of result.browser.history.slice(-2)) {
      assert.match(url.search, /^\?state=[0-9a-f]{32}$/);
    }
  });

  await t.step("either certificate will do, and the response may be signed too", async () => {
    assert.equal((await identify({ signer: next, signs: "both" })).subject, "analyst-1");
  });

  await t.step("500 groups fit, and repeated attributes add up", async () => {
    const groups = Array.from(
      { length: 500 },
      (_, at) => `CN=team-${at},OU=Groups,DC=example,DC=com`,
    );
    const attributes = [["memberOf", ...groups], ["memberOf", "last", ""], ["empty"]];
    assert.deepEqual((await identify({ attributes })).groups, [...groups, "last"]);
  });

  await t.step("a NameID may be the email, and a comment does not cut it short", async () => {
    const { subject, email } = await identify({
      format: "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress",
      nameId: "admin@example.com.other.example",
      attributes: [],
      edit: (xml) => xml.replace("admin@example.com", "$&<!---->"),
    });
    assert.deepEqual([subject, email], Array(2).fill("admin@example.com.other.example"));
  });

  await t.step("a transient NameID gives way to a lasting attribute", async () => {
    const attributes = [["urn:oasis:names:tc:SAML:attribute:subject-id", "a1@example.com"]];
    assert.equal((await identify({ format: TRANSIENT, attributes })).subject, "a1@example.com");
  });

  const edit = (...change) => ({ edit: (xml) => xml.replace(...change) });
  const before = (xml) => edit("<samlp:Status>", `${xml}$&`);
  for (
    const [fault, changes, cause] of [
      ["no signature", edit(SIGNATURE, ""), /Invalid signature/],
      ["a signature on the response alone", { signs: "response" }, /Invalid signature/],
      ["an untrusted key's signature", { signer: untrusted }, /Invalid signature/],
      ["a SHA-1 signature", { algorithm: RSA_SHA1 }, /uses SHA-1/],
      [
        "a SHA-1 signature spelt with character references",
        { algorithm: RSA_SHA1, ...edit(/sha1"/g, 'sha&#49;"') },
        /uses SHA-1/,
      ],
      ["an altered group", edit(">staff<", ">admins<"), /Invalid signature/],
      [
        "a forged assertion beside the signed one",
        edit(ASSERTION, (signed) => forgedFrom(signed).replace(SIGNATURE, "") + signed),
        /multiple assertions/,
      ],
      [
        "the signed assertion wrapped in an extension",
        edit(
          ASSERTION,
          (signed) =>
            `<samlp:Extensions>${signed.replace(SIGNATURE, "")}</samlp:Extensions>` +
            forgedFrom(signed).replace('ID="_', 'ID="_forged'),
        ),
        /Invalid signature/,
      ],
      [
        "the signed assertion wrapped in its own signature",
        edit(
          ASSERTION,
          (signed) =>
            forgedFrom(signed).replace("</ds:Signature>", `<ds:Object>${signed}</ds:Object>$&`),
        ),
        /Invalid signature/,
      ],
      ["another issuer", { issuer: "https://other.example" }, /Unknown SAML issuer/],
      ["another audience", { audience: "https://other.example" }, /audience mismatch/],
      ["another recipient", { recipient: "https://other.example/acs" }, /Recipient/],
      ["no bearer", { method: "holder-of-key" }, /No bearer/],
      ["conditions that have passed", { notOnOrAfter: inMinutes(-2) }, /expired/],
      ["conditions yet to come", { notBefore: inMinutes(4) }, /not yet valid/],
      ["a confirmation that has passed", { bearerUntil: inMinutes(-2) }, /confirmation/],
      ["an old time of issue", { issuedAt: inMinutes(-11) }, /too long ago/],
      ["InResponseTo on the unsigned part alone", { answers: undefined }, /no InResponseTo/],
      ["another request's id", { answers: "_other" }, /no answer to its own request/],
      ["no AuthnStatement", { authenticated: false }, /no AuthnStatement/],
      ["only a transient NameID", { format: TRANSIENT }, /no lasting identifier/],
      [
        "Entra's link in place of groups",
        { attributes: [["http://schemas.microsoft.com/claims/groups.link", "https://g.example"]] },
        /too many groups/,
      ],
      ["a DTD", edit(/^/, "<!DOCTYPE r>"), /DTD/],
      ["a long namespace", before(`<a xmlns:b="${"c".repeat(513)}"/>`), /namespace of more/],
      ["thousands of attributes", before('<a b="" c="" d=""/>'.repeat(1700)), /XML attributes/],
      ["attributes with no value", before("<a b c/>"), /not well-formed/],
      ["thousands of tags", edit("<samlp:Status>", `${"<a/>".repeat(3000)}$&`), /tags/],
      ["no XML", { edit: () => "hello" }, /could not be accepted/],
    ]
  ) {
    await t.step(`a response with ${fault} is refused`, async () => {
      gateway.stderr.length = 0;
      assertErrorPage((await attempt(changes)).page, /sign-in failed/);
      assert.match(gateway.stderr.join(), cause);
    });
  }

  await t.step("the provider's refusal goes back to the client", async () => {
    const edit = (xml) => xml.replace(ASSERTION, "").replace(":Success", ":RequestDenied");
    assertDenied(await attempt({ edit }), /cancelled or refused/);
  });

  await t.step("a sign-in begun at the provider, or an outsize one, is refused", async () => {
    const { browser, action, post } = await begin();
    assertErrorPage(await browser.open(action, post({ RelayState: "" })), /has to begin here/);
    const outsize = post({ SAMLResponse: "A".repeat(270_000) });
    assertErrorPage(await browser.open(action, outsize), /a SAML response/, 413);
    assert.match(gateway.stdout.join(), /user\.sign_in/);
  });

  await t.step("whoever began gains nothing when somebody else signs in", async () => {
    const { browser: beginner, action, post } = await begin();
    const other = newBrowser(gateway);
    const page = await other.open(action, post());
    assertErrorPage(page, /another browser/);
    assertErrorPage(await beginner.open(page.url), /no answer to its own request/);
    assertErrorPage(await beginner.open(action, post()), /used before/);
  });

  await t.step("an answer to another's request signs nobody in here", async () => {
    const [mine, theirs] = [await begin(), await begin()];
    const page = await mine.browser.open(
      mine.action,
      theirs.post({ RelayState: mine.fields.RelayState }),
    );
    assertErrorPage(page, /no answer to its own request/);
  });

  await t.step("of two instances, one accepts an assertion", async () => {
    const { kv, env } = gateway;
    await using second = await startGateway({
      access: false,
      config: { login: { corp } },
      kv,
      env,
    });
    const { action, post } = await begin();
    const answers = await Promise.all([gateway, second, gateway, second].map(async (instance) => {
      const response = await instance.fetch(action, post());
      return response.status === 302 ? "accepted" : /used before/.exec(await response.text())?.[0];
    }));
    assert.deepEqual(answers.sort(), ["accepted", ...Array(3).fill("used before")]);
  });

  await t.step("attributes can be named", async () => {
    const names = ["subject", "email", "name", "groups", "tenant", "tier"];
    const settings = Object.fromEntries(names.map((name) => [`${name}Attribute`, `x-${name}`]));
    await gateway.restart({ config: { login: { corp: { ...corp, ...settings } } } });
    const values = ["e-7", "ops@example.com", "Operator", "ops", "north", "free"];
    const attributes = [
      ["groups", "ignored"],
      ...names.map((name, at) => [`x-${name}`, values[at]]),
    ];
    const identity = await identify({ attributes });
    assert.deepEqual(names.flatMap((name) => identity[name]), values);
    assertErrorPage((await attempt()).page, /no lasting identifier/);
    await gateway.restart({ config: { login: { corp } } });
  });

  await t.step("large responses are limited by IP address, and others are not", async () => {
    gateway.clock.startMinute();
    const { browser, action, post } = await begin();
    const send = () => browser.open(action, post({ SAMLResponse: btoa("<a/>".repeat(3000)) }));
    for (let sent = 0; sent < 20; sent++) assertErrorPage(await send(), /sign-in failed/);
    assertErrorPage(await send(), /large SAML responses/, 429);
    assert.ok((await browser.open(action, post())).location.searchParams.has("code"));
  });

  await t.step("a parked answer expires", async () => {
    const { browser, action, post } = await begin();
    const { location } = await browser.request(action, post());
    gateway.clock.advance(3 * MINUTE);
    assertErrorPage(await browser.open(location), /no answer to its own request/);
  });
});
