import { z } from "zod";
import { secret, secureUrl, text } from "./fields.ts";

/** Where `${infisical:NAME}` is read from, and the machine identity that may read it. */
export const infisicalSchema = z.strictObject({
  url: secureUrl.default("https://us.infisical.com"),
  clientId: text,
  clientSecret: secret,
  projectId: text,
  environment: text,
  secretPath: text.regex(/^\//, "must begin with /.").default("/"),
});

export type InfisicalConfig = z.output<typeof infisicalSchema>;
