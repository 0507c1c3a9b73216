import { html } from "hono/html";
import type { Route } from "../../route.ts";
import { framedPage } from "../frame.ts";
import type { Html } from "../layout.ts";
import type { SignedIn, SignedInPerson } from "../signed_in.ts";

/** One card of `/account`, made with `section`, or nothing if it does not concern this person. */
export type AccountSection = (
  user: SignedInPerson,
) => Html | undefined | Promise<Html | undefined>;

/** `GET /account`: a person's own page. */
export function accountRoute(signedIn: SignedIn, sections: readonly AccountSection[]): Route {
  return {
    method: "GET",
    paths: ["/account"],
    ...signedIn(async (user) => {
      const cards = await Promise.all(sections.map((render) => render(user)));
      return framedPage(user, { title: "Your account", content: html`${cards}` });
    }),
  };
}
