import { type JsonObject, objectOf } from "../../../base/json.ts";

// Not the library's reader: it takes only the RFC's exact form, and would insist on the checks of
// an ID token, which the gateway does not use.

const MAX_TOKEN_LENGTH = 16_000;
/** These need a proof of possession, or are no access tokens. Any other is sent as a bearer. */
const NOT_BEARER = /^(dpop|pop|mac|n_a)$/i;

/** A token endpoint's answer, as JSON or as a form, whatever its content type says. */
export async function readTokenBody(response: Response): Promise<JsonObject> {
  const text = (await response.text()).trim();
  try {
    const parsed: unknown = JSON.parse(text);
    return objectOf(parsed);
  } catch {
    return Object.fromEntries(new URLSearchParams(text));
  }
}

/** RFC 6749 §A.12, which also keeps a token within one header line. */
export function isToken(value: unknown): value is string {
  return typeof value === "string" && value.length <= MAX_TOKEN_LENGTH &&
    /^[\x20-\x7e]+$/.test(value);
}

export function isBearer({ token_type: type }: JsonObject): boolean {
  return !NOT_BEARER.test(String(type));
}

/** `expires_in`, which some servers write as text. */
export function lifeSecondsIn(body: JsonObject): number | undefined {
  const seconds = Number(body.expires_in);
  return seconds > 0 && seconds <= Number.MAX_SAFE_INTEGER ? seconds : undefined;
}
