import { relayed, rpc } from "./mcp_requests.ts";
import { mutateJson, mutation } from "./mutation.ts";
import { forAll } from "./values.ts";
import { MACHINE, ORIGIN } from "./world.ts";

/** Has the issuer sign claims of which one is changed. */
export async function mutateClaims({ send, signing, opaque, watch }) {
  const now = Math.floor(Date.now() / 1000);
  const person = { email: "analyst@example.com", name: "Analyst", groups: ["finance"] };
  const claims = { ...person, sub: "a", client_id: "nightly", scope: "mcp:write", iat: now };
  const call = (token) =>
    send(rpc("modern", relayed("modern")[1], { authorization: `Bearer ${token}` }));
  const change = (value, one) => {
    const parsed = JSON.parse(mutateJson(JSON.stringify(value), one) || "{}");
    return typeof parsed === "object" ? { ...parsed } : {};
  };
  const sign = (value, header) => signing.sign(value, header).catch(() => "unsigned");
  const audience = `${ORIGIN}/mcp`;
  const ways = {
    jwt: async (edit) => call(await sign(edit({ ...claims, aud: audience }))),
    introspection: async (edit) =>
      call(await opaque.personToken(audience, { extra: edit(person) })),
    async assertion(edit) {
      const grant = edit({ ...claims, aud: ORIGIN, resource: audience, jti: crypto.randomUUID() });
      const body = new URLSearchParams({
        grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer",
        assertion: await sign(grant, { typ: "oauth-id-jag+jwt" }),
        ...MACHINE,
      }).toString();
      const headers = { "content-type": "application/x-www-form-urlencoded" };
      return send({ method: "POST", url: `${ORIGIN}/token`, headers, body });
    },
  };
  for (const [name, way] of Object.entries(ways)) {
    const { status, text } = await way((value) => value);
    if (status !== 200) watch.fault(`A valid ${name} failed: ${text}`);
    await forAll(name, 15, mutation, (one) => way((value) => change(value, one)));
  }
}
