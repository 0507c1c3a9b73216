import { type ByteLimit, readText } from "../../lib/base/body.ts";
import type { Registrar } from "../../lib/oauth/registration.ts";
import type { AddressOf, ConnectionInfo } from "../client_address.ts";
import type { Route } from "../route.ts";
import { oauthPaths, privateJson } from "./messages.ts";

/** `POST /register` */
export function registerRoute(
  registrar: Registrar,
  { addressOf, formLimit }: { addressOf: AddressOf; formLimit: ByteLimit },
): Route {
  return {
    method: "POST",
    paths: oauthPaths("register"),
    kind: "api",
    async handle({ req: { raw: request }, env }): Promise<Response> {
      const address = addressOf(request, env as ConnectionInfo | undefined);
      return privateJson(
        await registrar.register(await readText(request, formLimit), address),
        201,
      );
    },
  };
}
