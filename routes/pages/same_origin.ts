import { PageError } from "./error.ts";

/** Refuses a form that a browser says was sent from another site, or from a sibling subdomain. */
export function requireSameOrigin({ headers }: Request, origin: string): void {
  const site = headers.get("sec-fetch-site") ?? "same-origin";
  if ((headers.get("origin") ?? origin) === origin && ["same-origin", "none"].includes(site)) {
    return;
  }
  throw new PageError(403, {
    title: "This form came from another site",
    message: `Only a page of ${origin} may send it. Nothing was changed.`,
  });
}
