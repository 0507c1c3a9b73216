import { z } from "zod";
import { anyLogin } from "./fields.ts";

export const passwordLoginSchema = z.strictObject({ type: z.literal("password"), ...anyLogin });
