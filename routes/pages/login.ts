import { html } from "hono/html";
import type { BodyLimit } from "../../lib/base/body.ts";
import type { Parameters } from "../../lib/identity/oauth/parameters.ts";
import {
  beginSignIn,
  flowNotFound,
  type FlowServices,
  type OpenFlow,
  openFlow,
  pickProvider,
  resumeFinished,
} from "../oauth/browser_flow.ts";
import { readForm } from "../oauth/messages.ts";
import type { Route } from "../route.ts";
import { Cookies } from "./cookies.ts";
import { newFlow } from "./flow_cookies.ts";
import { type Html, page, redirect } from "./layout.ts";
import { requireSameOrigin } from "./same_origin.ts";

const HOME = "/account";
const MAX_PATH_LENGTH = 2000;

/** A provider whose form is shown on `/login` itself. */
export interface InlineProvider {
  readonly name: string;
  readonly form: (flowId: string, cookies: Cookies) => Promise<Html>;
}

/** `/login`: begins a sign-in to the pages, and is where a person picks among providers. */
export function loginRoutes(
  services: FlowServices,
  { formLimit, inline }: { formLimit: BodyLimit; inline?: InlineProvider },
): Route[] {
  const { origin, providers, sessionCookie } = services;
  return [{
    method: "GET",
    paths: ["/login"],
    kind: "page",
    needs: "public",
    async handle({ req }): Promise<Response> {
      const cookies = new Cookies(req.raw, origin);
      const flowId = req.query("flow");
      if (flowId !== undefined) {
        const flow = openFlow(services, cookies, flowId);
        return flow.finished
          ? resumeFinished(services, flow)
          : loginPage(services, { flow, cookies }, inline);
      }
      const returnTo = localPath(req.query("next"), origin);
      if (await sessionCookie.find(cookies)) return redirect(origin + returnTo);
      return cookies.applyTo(
        await beginSignIn(services, cookies, { flow: newFlow(), purpose: { returnTo } }),
      );
    },
  }, {
    method: "POST",
    paths: ["/login/provider"],
    kind: "page",
    needs: "public",
    async handle({ req }): Promise<Response> {
      const { form, cookies, flow } = await readFlowForm(services, req.raw, formLimit);
      if (flow.finished) return resumeFinished(services, flow);
      const provider = providers.get(form.required("provider"));
      if (!provider || provider.name === inline?.name) throw flowNotFound();
      return cookies.applyTo(await pickProvider(services, cookies, { flow, provider }));
    },
  }];
}

/** Reads a form of a sign-in. The flow's cookie keeps another site from signing this browser in. */
export async function readFlowForm(
  services: FlowServices,
  request: Request,
  formLimit: BodyLimit,
): Promise<{ form: Parameters; cookies: Cookies; flow: OpenFlow }> {
  const form = await readForm(request, formLimit);
  requireSameOrigin(request, services.origin);
  const cookies = new Cookies(request, services.origin);
  return { form, cookies, flow: openFlow(services, cookies, form.optional("flow") ?? "") };
}

/** Every way to sign in. */
export async function loginPage(
  { origin, providers }: FlowServices,
  { flow, cookies }: { flow: OpenFlow; cookies: Cookies },
  inline?: InlineProvider,
  status = 200,
): Promise<Response> {
  const buttons = [...providers.values()].filter(({ name }) => name !== inline?.name)
    .map(({ name, label }) =>
      html`<button type="submit" name="provider" value="${name}">Continue with ${label}</button>`
    );
  const picker = buttons.length > 0 && html`
    ${inline && html`<p class="divider">or</p>`}
    <form method="post" action="/login/provider" class="stack">
      <input type="hidden" name="flow" value="${flow.id}">
      ${buttons}
    </form>
  `;
  return page(
    "Sign in",
    html`
      <h1>Sign in</h1>
      <p class="muted">to your tools at <strong>${new URL(origin).host}</strong></p>
      ${await inline?.form(flow.id, cookies)} ${picker}
    `,
    status,
  );
}

/** A path on this origin. Anything else would make `/login` an open redirect. */
function localPath(next: string | undefined, origin: string): string {
  const url = next?.startsWith("/") ? URL.parse(next, origin) : null;
  const path = url?.origin === origin ? url.pathname + url.search : HOME;
  return path.length <= MAX_PATH_LENGTH && !path.startsWith("//") ? path : HOME;
}
