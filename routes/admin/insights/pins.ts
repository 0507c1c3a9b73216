import { html } from "hono/html";
import {
  type PendingDefinition,
  readPendingDefinitions,
} from "../../../lib/operations/admin/pending_definitions.ts";
import { PinAdmin } from "../../../lib/operations/admin/pins.ts";
import { AdminError } from "../../../lib/base/admin_error.ts";
import { PIN_KINDS } from "../../../lib/governance/pins/definitions.ts";
import { actionButton, badge, type Content, pager } from "../../pages/components.ts";
import { PageError } from "../../pages/error.ts";
import { moment, section } from "../../pages/frame.ts";
import { type Html, notice } from "../../pages/layout.ts";
import { done } from "../../pages/outcome.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { diffView } from "../diff_view.ts";
import { offsetOf, plural } from "./format.ts";
import type { InsightServices } from "./services.ts";

const DEFINITIONS_PER_PAGE = 5;
/** A longer diff is not shown, and so cannot be approved on the page. */
const MAX_DIFF = { lines: 2000, length: 200_000 };

/** What waits for review at `backends`, or nothing if nothing does. */
export async function pinSection(
  viewer: SignedInPerson,
  backends: readonly string[],
  { store, settings }: InsightServices,
): Promise<Content> {
  const skip = offsetOf(viewer.url, "changes");
  const queue = await readPendingDefinitions(store, backends, {
    skip,
    limit: DEFINITIONS_PER_PAGE,
  });
  if (queue.total + queue.overflowed.length === 0) return undefined;
  const next = skip + DEFINITIONS_PER_PAGE < queue.total
    ? String(skip + DEFINITIONS_PER_PAGE)
    : undefined;
  const { mcpServers } = settings.config;
  const overflow = queue.overflowed.map((backend) =>
    notice("warn", `${backend} has sent more changes than can wait. Decide some to make room.`)
  );
  const changes = queue.definitions.map((pending) =>
    change(viewer, pending, mcpServers[pending.backend].pin === "enforce")
  );
  return section(
    `${plural(queue.total, "change")} to review`,
    html`${changes}${overflow}${pager(viewer.url, next, "changes")}`,
  );
}

function change(viewer: SignedInPerson, pending: PendingDefinition, isWithheld: boolean): Html {
  const { backend, kind, name, label, fingerprint, diff } = pending;
  const title = kind === "instructions" ? backend : `${backend}.${label.slice(0, 200)}`;
  // An HTML form would rewrite the line breaks in a name.
  const values = { backend, kind, name: JSON.stringify(name), fingerprint };
  const about = `${title}, version ${fingerprint.slice(0, 8)}`;
  const button = (verb: string, text: string, tone?: "primary"): Html =>
    actionButton(viewer, { path: `/admin/catalog/${verb}`, text, about, values, tone });
  const warning = whyNotReviewable(pending);
  return html`
    <article class="change">
      <h3><code><bdi>${title}</bdi></code> ${badge(
        `${pending.against ? "Changed" : "New"} ${kind}`,
      )}
        ${isWithheld ? badge("Withheld", "bad") : badge("Being served", "warn")}</h3>
      <small>First seen ${moment(
        Date.parse(pending.since),
      )} · Version <code class="copy">${fingerprint}</code></small>
      ${warning ? notice("warn", warning) : diffView(diff)}
      <div class="buttons">
        ${!warning && button("approve", "Approve", "primary")}${button("dismiss", "Dismiss")}
      </div>
    </article>
  `;
}

function whyNotReviewable({ diff, isTooLong }: PendingDefinition): string | undefined {
  if (diff.length === 0 && !isTooLong) {
    return "The text of this definition is lost. Dismiss it to get it anew.";
  }
  const length = diff.reduce((sum, { text }) => sum + text.length, 0);
  if (!isTooLong && diff.length <= MAX_DIFF.lines && length <= MAX_DIFF.length) return undefined;
  return 'This change is too long to show. Review it with the command "tools list".';
}

export const approveDefinition = decide.bind(undefined, "approve");
export const dismissDefinition = decide.bind(undefined, "dismiss");

/** The fingerprint is required, so that only the definition which the page showed is decided. */
async function decide(
  verb: "approve" | "dismiss",
  { form, actor }: SignedInPerson,
  services: InsightServices,
): Promise<Response> {
  try {
    const [backend, fingerprint] = [form.optional("backend"), form.optional("fingerprint")];
    const kind = PIN_KINDS.find((one) => one === form.optional("kind"));
    const name = textIn(form.optional("name"));
    if (!backend || !fingerprint || !kind || name === undefined) {
      throw new AdminError("invalid", "The request does not name one definition of one entry");
    }
    await new PinAdmin(services)[verb]({ backend, kind, name, fingerprint }, actor);
  } catch (error) {
    if (!(error instanceof AdminError)) throw error;
    throw new PageError(error.reason === "not_found" ? 404 : 400, {
      title: "Nothing was changed",
      message: `${error.message}.`,
      advice: "Go back and reload the catalog, to see what waits now.",
    });
  }
  return done(`${services.settings.origin}/admin/catalog`, verb);
}

function textIn(json = ""): string | undefined {
  try {
    const value: unknown = JSON.parse(json);
    return typeof value === "string" ? value : undefined;
  } catch {
    return undefined;
  }
}
