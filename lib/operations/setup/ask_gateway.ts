import { type Env, variable } from "../../base/config/mod.ts";
import { certificateBody } from "../../base/config/saml_schema.ts";
import { readEmail, readLogin, readOrigin, readValue } from "./answers.ts";
import { readText } from "./client_files.ts";
import type { Variable } from "./env_file.ts";
import { assertLoginValue, type LoginField, LOGINS } from "./logins.ts";
import { type GatewayAnswers, PLACEHOLDER_EMAIL } from "./plan.ts";
import type { Questions } from "./questions.ts";

/** What flags have already answered. */
export interface FlagAnswers {
  readonly url?: string;
  readonly login?: string;
  readonly email?: string;
  readonly team?: string;
  readonly clientId?: string;
}

/** Asks for the URL, the sign-in and the first admin, where flags have left them open. */
export async function askGateway(
  questions: Questions,
  given: FlagAnswers,
  { env, defaultUrl }: { env: Env; defaultUrl: string },
): Promise<GatewayAnswers> {
  const origin =
    await questions.ask(`Public URL of the gateway [${defaultUrl}]:`, readOrigin, given.url) ??
      defaultUrl;
  const named = given.login ?? (given.team ?? given.clientId ? "access" : undefined);
  if (named === undefined) {
    const kinds = Object.entries(LOGINS).map(([word, { title }]) => `  ${word.padEnd(10)}${title}`);
    questions.explain("People can sign in with:", ...kinds);
  }
  const login = await questions.ask("Sign-in [password]:", readLogin, named) ?? "password";
  const defaultEmail = login === "password" ? PLACEHOLDER_EMAIL : undefined;
  const email = await questions.ask(
    `Your email, to make you an admin and an editor [${defaultEmail ?? "none"}]:`,
    readEmail,
    given.email,
  ) ?? defaultEmail;

  const kind = LOGINS[login];
  if (kind.fields.length > 0) questions.explain("", ...kind.steps(origin), "");
  const flagValues: Env = { team: given.team, clientId: given.clientId };
  const loginVariables: Variable[] = [];
  for (const field of kind.fields) {
    const known = flagValues[field.key] ?? variable(env, field.variable);
    const read = async (answer: string): Promise<string> => {
      const value = readValue(await valueOf(field, answer));
      assertLoginValue(kind, field, value);
      return value;
    };
    const isOptional = field.admits && email !== undefined;
    const value = field.isSecret && known === undefined
      ? await questions.askSecret(field.label, read)
      : await questions.ask(`${field.label} [${isOptional ? "only you" : "later"}]:`, read, known);
    if (value === undefined && isOptional) continue;
    loginVariables.push({ name: field.variable, value, comment: `${field.label}.` });
  }
  return { origin, login, email, loginVariables };
}

async function valueOf({ key }: LoginField, answer: string): Promise<string> {
  if (key !== "certificates") return answer;
  // An answer with a dot is a file's name, since base64 has none.
  return certificateBody(answer.includes(".") ? await readText(answer) : answer);
}
