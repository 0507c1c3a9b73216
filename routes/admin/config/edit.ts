import { html } from "hono/html";
import { AdminError } from "../../../lib/base/admin_error.ts";
import { ConfigError, type Problem } from "../../../lib/base/config/problems.ts";
import { sha256 } from "../../../lib/base/crypto/hash.ts";
import type { PreviewServices } from "../../../lib/operations/preview/mod.ts";
import { previewOf } from "../../../lib/operations/preview/of_candidate.ts";
import { rewritten } from "../../../lib/operations/revisions/document_text.ts";
import { type Revisions, StaleRevisionError } from "../../../lib/operations/revisions/revisions.ts";
import type { Revision } from "../../../lib/operations/revisions/stored_revisions.ts";
import { PageError } from "../../pages/error.ts";
import { section } from "../../pages/frame.ts";
import { type Html, notice } from "../../pages/layout.ts";
import { done } from "../../pages/outcome.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { changesView, previewView } from "./change_view.ts";
import { CONFIG_PATH, type Form } from "./form.ts";
import { FormSecrets } from "./form_secrets.ts";
import { applyButton, formView } from "./form_view.ts";
import { configPage, readOnlyNotice } from "./frame.ts";

export interface EditServices extends PreviewServices {
  readonly revisions: Revisions;
}

/**
 * Serves any form. A first post is checked, and answered with the diff and the preview. A post that
 * repeats the digest of that change applies it. Whatever stops it, the form comes back as typed.
 */
export async function edit(
  form: Form,
  viewer: SignedInPerson,
  isPost: boolean,
  services: EditServices,
): Promise<Response> {
  const { revisions } = services;
  const author = { actor: viewer.actor, as: viewer.principal.identity };
  const isEditor = revisions.isEditor(author.as);
  if (isPost && !isEditor) throw notAnEditor();
  const typed = (name: string): string =>
    viewer.form.optional(name)?.replaceAll("\r\n", "\n").trim() ?? "";
  const current = await revisions.current();
  const isStale = isPost && typed("base") !== String(current.number);
  const shown = isStale ? await earlier(revisions, typed("base")) : undefined;
  const secrets = new FormSecrets(viewer.form, revisions, author);
  const draft = await form({
    viewer,
    current,
    shown: (shown ?? current).document,
    query: viewer.url.searchParams,
    typed: isPost ? typed : undefined,
    secret: (...field) => secrets.referenceFor(...field),
    secretProblems: secrets.problems,
  });
  const state = { viewer, draft, secrets, base: current.number, isEditor };

  function page(
    before: Html | false,
    status = 200,
    problems: readonly Problem[] = [],
  ): Promise<Response> {
    const body = html`${before} ${formView(state, problems)}`;
    return configPage(viewer, { title: draft.title, lead: draft.lead, body, status });
  }

  if (!isPost) return page(!isEditor && readOnlyNotice(), 200, draft.problems);
  const problems = [...draft.problems ?? [], ...secrets.problems];
  if (isStale) {
    const since = shown && changesView(await revisions.diff(shown.number, current.number));
    const theirs = since && section(`Changed since revision ${shown.number}`, since);
    return page(html`${staleNotice()}${theirs}`, 409, problems);
  }
  if (problems.length > 0) return page(false, 400, problems);

  try {
    const { document, restores } = draft;
    const text = restores === undefined
      ? document && rewritten(current.text, document)
      : await revisions.rollbackText(restores);
    if (text === undefined) return page(false);
    const candidate = await revisions.check(text, author, current.number);
    if (candidate.changes.length === 0) return page(notice("info", "This changes nothing."));
    const digest = sha256(JSON.stringify([current.number, candidate.changes]));
    if (typed("reviewed") === digest) {
      await viewer.confirm();
      if (restores === undefined) await revisions.apply(text, current.number, author);
      else await revisions.rollback(restores, current.number, author);
      return done(CONFIG_PATH, "revision-applied");
    }
    const preview = await previewOf(candidate, services, draft.lists);
    const body = html`
      ${typed("reviewed") && notice("warn", "The change is no longer the one that you reviewed.")}
      ${section("What changes", changesView(candidate.changes))} ${preview && previewView(preview)}
      ${applyButton(state, digest)}
      ${draft.fields.length > 0 &&
        html`<details class="again"><summary>Edit it again</summary>${
          formView(state, [])
        }</details>`}
    `;
    return configPage(viewer, { title: draft.title, lead: "Nothing is applied yet.", body });
  } catch (error) {
    if (error instanceof ConfigError) return page(false, 400, error.problems);
    if (error instanceof StaleRevisionError) return page(staleNotice(), 409);
    if (!(error instanceof AdminError)) throw error;
    return page(false, 400, [{ path: "", message: `${error.message}.` }]);
  }
}

/** Old revisions are not kept for ever. */
async function earlier(revisions: Revisions, number: string): Promise<Revision | undefined> {
  if (!/^\d{1,9}$/.test(number)) return undefined;
  return await revisions.read(Number(number)).catch((error) => {
    if (error instanceof AdminError) return undefined;
    throw error;
  });
}

function staleNotice(): Html {
  return notice(
    "bad",
    "Somebody changed the configuration after this form was shown, so nothing was applied. " +
      "What you typed is kept below. Check it, and review it again.",
  );
}

function notAnEditor(): PageError {
  return new PageError(403, {
    title: "Only editors can change the configuration",
    message: 'You are an administrator, but "editors" does not name you. Nothing was changed.',
    advice: "Ask the gateway's operator.",
  });
}
