import { z } from "zod";
import { isSecureUrl } from "../loopback.ts";

/** What a copy from a web page or a terminal leaves behind, and no editor shows. */
const UNSEEN = /^\s|\s$|[\p{Cc}\u200b\ufeff]/u;
const UNSEEN_MESSAGE = "has a space at one end, or an invisible character. Type it again.";

/** One line. Names are compared exactly, so a stray space would silently match nothing. */
export const text = z.string().min(1).refine((value) => !UNSEEN.test(value), {
  error: UNSEEN_MESSAGE,
  abort: true,
});

/** The operator's name for a backend or a way to sign in. */
export const name = z.string().regex(
  /^[A-Za-z0-9][\w-]{0,39}$/,
  "is not a usable name. Use up to 40 letters, digits, _ and -.",
);

/** A value that may hold references. It stays a template until `Secrets.resolve` needs it. */
export const secret = z.string().min(1);

function urlWhere(isAllowed: (url: URL) => boolean, message: string): z.ZodString {
  return z.string().superRefine((value, context) => {
    const url = URL.parse(value);
    if (url === null || !isAllowed(url)) {
      context.addIssue({ code: "custom", message });
    } else if (UNSEEN.test(value)) {
      context.addIssue({ code: "custom", message: UNSEEN_MESSAGE });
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

/** What every way to sign in may have. */
export const anyLogin = { label: text.optional(), tier: name.optional() };

/** A whole number from 1 up. */
export function count(fallback: number): z.ZodDefault<z.ZodInt> {
  return z.int().min(1).default(fallback);
}

/** What to make of somebody whose groups a provider or an issuer does not list. */
export const unlistedGroups = {
  missingGroups: z.enum(["none", "unknown"]).optional(),
  tooManyGroups: z.enum(["refuse", "unknown"]).optional(),
};

export type UnlistedGroups = z.output<z.ZodObject<typeof unlistedGroups>>;
