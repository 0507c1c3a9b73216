import { z } from "zod";
import { secret } from "./fields.ts";

const certificates = z.string().regex(
  /-----BEGIN CERTIFICATE-----/,
  "must be the PEM text of a certificate, not the name of its file. Write ${env:NAME}.",
);

/** A private certificate authority for one backend, and the gateway's client certificate there. */
export const backendTlsSchema = z.strictObject({
  ca: certificates.optional(),
  cert: certificates.optional(),
  key: secret.optional(),
}).refine(({ cert, key }) => cert === undefined || key !== undefined, {
  path: ["key"],
  error: 'is needed with "cert".',
}).refine(({ cert, key }) => key === undefined || cert !== undefined, {
  path: ["cert"],
  error: 'is needed with "key".',
});
