import { z } from "zod";

/** What is accepted beside the gateway's own OAuth tokens. */
export const credentialsSchema = z.strictObject({
  apiKeys: z.enum(["allow", "warn", "off"]).default("allow"),
});

export type CredentialsConfig = z.output<typeof credentialsSchema>;
