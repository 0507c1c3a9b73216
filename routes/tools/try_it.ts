import { html } from "hono/html";
import type { CatalogEntry } from "../../lib/backends/catalog/listing.ts";
import { AdminError } from "../../lib/base/admin_error.ts";
import { randomId } from "../../lib/base/crypto/random.ts";
import { UrlRequiredError } from "../../lib/pipeline/input/url_required_error.ts";
import { untrustedLines } from "../admin/insights/format.ts";
import { actionButton, type Content, field } from "../pages/components.ts";
import { type Html, notice } from "../pages/layout.ts";
import type { SignedInPerson } from "../pages/signed_in.ts";
import { argumentsIn, fieldsFor } from "./argument_fields.ts";
import { resultView, textBox } from "./result.ts";
import type { RunResult, RunTool, ToolCall } from "./runner.ts";

const MAX_MESSAGE_LENGTH = 1000;

/** What came of a posted form. */
export interface Attempt {
  readonly status: number;
  readonly view: Content;
}

/** Makes the call that the viewer has posted. Only the pipeline decides whether it may run. */
export async function attemptCall(viewer: SignedInPerson, run: RunTool): Promise<Attempt> {
  const { form } = viewer;
  const [formId, name] = [form.optional("form"), form.optional("tool")];
  try {
    if (!formId || !name) throw new AdminError("invalid", "The form is incomplete");
    const call = { formId, name, arguments: argumentsIn(form) };
    const result = await run(viewer, call);
    return { status: result.kind === "repeated" ? 409 : 200, view: viewOf(viewer, call, result) };
  } catch (error) {
    if (!(error instanceof AdminError)) throw error;
    return { status: 400, view: problem(`${error.message}. Nothing was called.`) };
  }
}

function problem(message: string): Html {
  return notice("bad", untrustedLines(message, MAX_MESSAGE_LENGTH));
}

function viewOf(viewer: SignedInPerson, call: ToolCall, run: RunResult): Content {
  if (run.kind === "repeated") {
    return notice(
      "info",
      "This form was sent before, so it was not run again. To call once more, press Run.",
    );
  }
  if (run.kind === "failed") {
    const { failure } = run;
    return failure instanceof UrlRequiredError
      ? nextStep(viewer, call, failure)
      : problem(failure.message);
  }
  const { result, error } = run.outcome;
  if (!result) {
    return [problem(`The backend answered with error ${error.code}.`), textBox(error.message)];
  }
  return [
    result.isError === true
      ? problem("The tool reported an error.")
      : notice("good", "The call succeeded."),
    resultView(result),
  ];
}

/** The other page opens in a new tab, so that this one keeps the arguments. */
function nextStep(
  viewer: SignedInPerson,
  call: ToolCall,
  { reason, page }: UrlRequiredError,
): Html {
  const isApproval = reason === "approval_required";
  const again = actionButton(viewer, {
    path: actionOf(viewer),
    text: isApproval ? "Run it, once approved" : "Run it, once connected",
    values: { form: randomId(), tool: call.name, arguments: JSON.stringify(call.arguments) },
  });
  return html`
    ${notice("warn", untrustedLines(`${page.explanation} Nothing has run.`, MAX_MESSAGE_LENGTH))}
    <div class="buttons">
      <a class="button" href="${page.url}" target="_blank">${isApproval
        ? "Open the request"
        : "Connect an account"}</a>
      ${again}
    </div>
  `;
}

function actionOf({ url }: SignedInPerson): string {
  return `${url.pathname}${url.search}#try`;
}

/** The card, with the last attempt's result. `offered` is the viewer's entry, or why they have none. */
export function tryItSection(
  viewer: SignedInPerson,
  offered: CatalogEntry | string,
  attempt?: Attempt,
): Html {
  return html`
    <section id="try">
      <h2>Try it</h2>
      <p class="muted">This is a real call, made as you. It counts towards your limits, and is audited.</p>
      ${attempt && html`<div class="result">${attempt.view}</div>`}
      ${typeof offered === "string" ? notice("info", offered) : forms(viewer, offered)}
    </section>
  `;
}

function forms(viewer: SignedInPerson, { offeredAs, definition, rule }: CatalogEntry): Html {
  const { form, csrfField } = viewer;
  const tone = rule?.risk === "DESTRUCTIVE" ? "danger" : "primary";
  const formOf = (inputs: Content, button: string): Html =>
    html`
      <form method="post" action="${actionOf(viewer)}" class="arguments">
        ${csrfField}
        <input type="hidden" name="form" value="${randomId()}">
        <input type="hidden" name="tool" value="${offeredAs}">
        ${inputs}
        <div><button type="submit" class="${tone}">${button}</button></div>
      </form>
    `;
  const typedJson = form.optional("arguments");
  const json = field(
    { name: "arguments", label: "Arguments, as JSON", type: "json" },
    typedJson ?? "{}",
  );
  const made = fieldsFor(definition.inputSchema);
  if (!made) return formOf(json, "Run");
  const isSameForm = form.optional("readings") === made.readings;
  const inputs = [
    html`<input type="hidden" name="readings" value="${made.readings}">`,
    made.fields.map((one) => field(one, isSameForm ? form.optional(one.name) : "")),
  ];
  return html`
    ${formOf(inputs, "Run")}
    <details ${typedJson !== undefined && "open"}>
      <summary>Write JSON instead</summary>
      ${formOf(json, "Run with this JSON")}
    </details>
  `;
}
