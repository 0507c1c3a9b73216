import { z } from "zod";
import { anyLogin, count } from "./fields.ts";

export const passwordLoginSchema = z.strictObject({
  type: z.literal("password"),
  ...anyLogin,
  /** NIST SP 800-63B asks for 15 where a password is the only factor. */
  minLength: z.int().min(8).max(64).default(15),
  attemptsPerAddress: count(20),
  attemptsPerAccount: count(5),
  concurrentHashes: count(2),
  queuedHashes: z.int().min(0).default(16),
});

export type PasswordConfig = z.output<typeof passwordLoginSchema>;
