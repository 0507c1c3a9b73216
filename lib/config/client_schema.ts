import { z } from "zod";
import { secret, secureUrl, text } from "./fields.ts";

export const redirectUri = text.refine(
  (uri) => URL.canParse(uri) && !uri.includes("#"),
  "must be a whole URI with no fragment, such as https://client.example.com/callback.",
);

/** A client that the operator registers, or a pinned copy of a client's metadata document. */
export const clientSchema = z.strictObject({
  name: text.optional(),
  redirectUris: z.array(redirectUri).default([]),
  clientSecret: secret.optional(),
  jwks: z.object({ keys: z.array(z.record(z.string(), z.unknown())).min(1) }).optional(),
  jwksUrl: secureUrl.optional(),
});

export type ClientConfig = z.output<typeof clientSchema>;
