import { type BodyLimit, readRequestText } from "../../lib/base/body.ts";
import type { ClientRegistration } from "../../lib/identity/oauth/registration.ts";
import type { Route } from "../route.ts";
import { oauthPaths, privateJson } from "./messages.ts";
import type { OAuthRefusalAudit } from "./refusal_audit.ts";

/** `POST /register` */
export function registerRoute(
  registration: ClientRegistration,
  { refusalAudit, formLimit }: { refusalAudit: OAuthRefusalAudit; formLimit: BodyLimit },
): Route {
  return {
    method: "POST",
    paths: oauthPaths("register"),
    kind: "api",
    async handle(context): Promise<Response> {
      const body = await readRequestText(context.req.raw, formLimit);
      const register = () => registration.register(body, refusalAudit.requestContextOf(context));
      return privateJson(
        await refusalAudit.recordIfRefused(context, { action: "client.register" }, register),
        201,
      );
    },
  };
}
