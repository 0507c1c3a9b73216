import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { z } from "zod";
import { anyLogin, secureUrl, text, unlistedGroups } from "./fields.ts";

/** A certificate's bare base64, from PEM or from metadata. A variable often has `\n` spelled out. */
export function certificateBody(certificate: string): string {
  return certificate.replace(/-----(BEGIN|END) CERTIFICATE-----|\\[rn]|\s/g, "");
}

function isCertificate(value: string): boolean {
  const body = certificateBody(value);
  try {
    // The parser ignores what follows the first certificate, which would drop a second unnoticed.
    return new X509Certificate(Buffer.from(body, "base64")).subject !== undefined &&
      value.split("-----BEGIN").length <= 2 && /^[A-Za-z\d+/]+=*$/.test(body);
  } catch {
    return false;
  }
}

const certificate = z.string().refine(
  isCertificate,
  "must be one X.509 certificate, as PEM or as the base64 in the provider's metadata.",
);

export const samlLoginSchema = z.strictObject({
  type: z.literal("saml"),
  ...anyLogin,
  issuer: text,
  signInUrl: secureUrl,
  certificates: z.array(certificate).min(1).max(4),
  entityId: text.optional(),
  subjectAttribute: text.optional(),
  emailAttribute: text.optional(),
  nameAttribute: text.optional(),
  groupsAttribute: text.optional(),
  ...unlistedGroups,
  tenantAttribute: text.optional(),
  tierAttribute: text.optional(),
});

export type SamlConfig = z.output<typeof samlLoginSchema>;
