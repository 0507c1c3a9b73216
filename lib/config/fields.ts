import { z } from "zod";
import { isSecureUrl } from "../base/loopback.ts";

export const text = z.string().min(1);

/** The operator's name for a backend or a way to sign in. */
export const name = z.string().regex(
  /^[A-Za-z0-9][\w-]{0,39}$/,
  "is not a usable name. Use up to 40 letters, digits, _ and -.",
);

/** A value that may hold references. It stays a template until `Secrets.resolve` needs it. */
export const secret = text;

function urlWhere(isAllowed: (url: URL) => boolean, message: string): z.ZodString {
  return z.string().superRefine((value, context) => {
    const url = URL.parse(value);
    if (url === null || !isAllowed(url)) {
      context.addIssue({ code: "custom", message });
    } else if (url.username || url.password) {
      context.addIssue({ code: "custom", message: "must not hold a user name or password." });
    }
  });
}

export const httpUrl = urlWhere(
  ({ protocol }) => protocol === "https:" || protocol === "http:",
  "must be a whole URL that begins with https:// or http://.",
);

export const secureUrl = urlWhere(
  isSecureUrl,
  "must be a whole URL that begins with https:// (http:// is allowed on loopback only).",
);

export const headerName = z.string().regex(
  /^[\w!#$%&'*+.^`|~-]+$/,
  "is not a valid header name. Use letters, digits and -.",
);
